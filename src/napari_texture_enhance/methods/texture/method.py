"""The parameters of texture-enhanced histogram equalisation."""

from dataclasses import dataclass
from typing import Any, Literal, Self

from napari_texture_enhance.methods.noise_removal import reach_parameter
from napari_texture_enhance.methods.parameters import parameter, with_default
from napari_texture_enhance.methods.texture.decomposition import Splitting
from napari_texture_enhance.methods.texture.presets import CHOSEN, PAPER, PRESETS
from napari_texture_enhance.runtime.errors import unknown_name


@dataclass(frozen=True, kw_only=True)
class TextureEqualization(
    Splitting, name="texture-equalization", title="Texture equalisation", rank=1
):
    """Equalisation by a histogram of the cartoon in which textured pixels weigh more.

    The published method, with a gain cap, local curves, noise removal and a texture gain added.

    References
    ----------
    .. [1] O. Ghita, D. E. Ilea and P. F. Whelan, "Texture Enhanced Histogram Equalisation Using
       TV-L1 Image Decomposition", 2013.

    Examples
    --------
    >>> import napari_texture_enhance as nte
    >>> from skimage import data
    >>> method = nte.TextureEqualization(max_gain=4, region_size=128)
    >>> nte.enhance(data.cell(), method).enhanced.shape
    (660, 550)
    >>> nte.TextureEqualization.preset("fluorescence", texture_gain=1.5).texture_gain
    1.5
    """

    size: float | str | None = with_default(Splitting, "size", None, main=False)
    fidelity: float | Literal["auto"] = with_default(Splitting, "fidelity", 0.3, auto=True)
    solver: str = with_default(Splitting, "solver", "flow")
    smoothing: float | Literal["auto"] = with_default(
        Splitting, "smoothing", 1.0, auto=True, typical=10
    )  # type: ignore[assignment]
    noise_threshold: float = with_default(Splitting, "noise_threshold", 3.0)
    max_gain: float | Literal["auto"] | None = parameter(
        3.0,
        float,
        "Strength",
        "The most that contrast may grow over a plain stretch. Higher shows fainter things, and "
        "more noise.",
        minimum=1,
        maximum=1000,
        none="no limit",
        typical=3,
        main=True,
        auto=True,
    )
    grain: float | Literal["auto"] = parameter(
        1.0,
        float,
        "Noise kept",
        "The share of the noise that stays in the picture.",
        minimum=0,
        maximum=1,
        auto=True,
        typical=0.2,
        main=True,
        applies=lambda method: not method.denoise,
    )
    texture_gain: float | Literal["auto"] = parameter(
        1.0,
        float,
        "Detail",
        "How much fine detail to put back: 0 removes it with the noise, 1 keeps it, more boosts "
        "what stands out from the noise.",
        minimum=0,
        maximum=10,
        main=True,
        auto=True,
        typical=1.5,
        applies=lambda method: not method.denoise,
    )
    region_size: int | Literal["auto"] | None = parameter(
        None,
        int,
        "Neighbourhood",
        "Adapt the contrast to regions this wide, which evens out lighting. Automatic is an "
        "eighth of the image.",
        minimum=8,
        maximum=1_000_000,
        auto=True,
        none="whole image",
        typical=128,
        pixels=True,
        applies=lambda method: method.locality != 0,
    )
    locality: float | Literal["auto"] = parameter(
        1.0,
        float,
        "Evening out",
        "How far each region departs from the whole image's curve. Lower gives fainter halos.",
        minimum=0,
        maximum=1,
        auto=True,
        typical=0.7,
        main=True,
    )
    strength: float | Literal["auto"] = parameter(
        0.7,
        float,
        "Equalisation",
        "1 is full histogram equalisation. Lower is gentler and leaves more room for rare, bright "
        "things; 0 is a linear stretch.",
        minimum=0,
        maximum=1,
        auto=True,
        typical=0.7,
    )
    min_gain: float | Literal["auto"] = parameter(
        0.25,
        float,
        "Highlight protection",
        "The least contrast that any brightness keeps, as a share of a plain stretch. It stops "
        "the brightest details from burning out.",
        minimum=0,
        maximum=0.9,
        auto=True,
        typical=0.25,
    )
    flatten: float | Literal["auto"] = parameter(
        0.0,
        float,
        "Flat field",
        "How much of a vignette or a lamp's gradient to take out. It needs some empty field, or a "
        "specimen that is spread evenly, and leaves other pictures as they are.",
        minimum=0,
        maximum=1,
        auto=True,
        typical=1,
        since=3,
    )
    tails: float | Literal["auto"] | None = parameter(
        None,
        float,
        "Outliers (%)",
        "Fit black and white to the denoised picture, and compress this percentage of it at "
        "either end so that the rest gets more contrast.",
        minimum=0,
        maximum=20,
        auto=True,
        none="off",
        typical=0.5,
        since=3,
    )
    soften: float | Literal["auto"] = parameter(
        0.0,
        float,
        "Softening",
        "The standard deviation, in pixels, of a blur that hides the ripple which denoising leaves "
        "in very noisy pictures. It also blurs the noise that is kept.",
        minimum=0,
        maximum=2,
        auto=True,
        typical=0.8,
        since=3,
        applies=lambda method: not method.denoise,
    )
    scan: str = parameter(
        "none",
        str,
        "Medical scan",
        "ct shows Hounsfield units in a window. ultrasound leaves text, markers, Doppler colour "
        "and the margin as they are. auto goes by the file, or by values that prove CT.",
        choices=("none", "auto", "ct", "ultrasound"),
        since=3,
    )
    texture_weight: float | None = parameter(
        None,
        float,
        "Texture weight",
        "The most that a textured pixel adds to the histogram, in plain pixels. A limit stops "
        "sharp outlines from taking contrast away from what lies inside them.",
        minimum=0.1,
        maximum=4096,
        none="no limit",
        typical=3,
    )
    reach: int = reach_parameter(
        applies=lambda method: (method.grain, method.texture_gain) != (1, 1)
    )
    denoise: bool = parameter(
        False, bool, "Cartoon only", "Enhance the cartoon alone. The same as a detail of 0."
    )
    levels: int | Literal["auto"] = parameter(
        256,
        int,
        "Grey levels",
        "How finely the range is divided. Raise it when what matters fills a tiny part of the "
        "range, as soft tissue does in CT.",
        minimum=16,
        maximum=4096,
        auto=True,
        typical=256,
        expert=True,
    )
    stretch: bool = parameter(
        True,
        bool,
        "Stretch 8-bit data",
        "Fit 8-bit images to their own range first, as all other types are.",
    )
    find_padding: bool = parameter(
        True, bool, "Ignore empty borders", "Leave a constant border out of the statistics."
    )

    @property
    def is_automatic(self) -> bool:
        return any(getattr(self, name) == "auto" for name in CHOSEN)

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """The published method: automatic fidelity, no gain cap, uint8 taken as it is.

        Parameters
        ----------
        **changes : dict
            Parameters that replace the published values.

        Returns
        -------
        TextureEqualization
        """
        return cls(**{**PAPER, **changes})

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """Settings for fluorescence, brightfield, electron, xray, ct, mri, ultrasound or photo.

        Parameters
        ----------
        name : str
            The kind of image, or 'auto' to choose the settings from the picture and its metadata.
        **changes : dict
            Parameters that replace the preset's values.

        Returns
        -------
        TextureEqualization
        """
        if not isinstance(name, str) or name not in PRESETS:
            raise unknown_name("preset", name, PRESETS)
        return cls(**{**PRESETS[name], **changes})
