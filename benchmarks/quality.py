"""Picture quality beside scikit-image's CLAHE, on seeded phantoms with known truth."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable

import numpy as np
import pages
import phantoms
from quality_measures import Scores, clahe, halo_and_contrast, ours, scores, stretched
from skimage.restoration import denoise_tv_chambolle

from napari_texture_enhance import TextureEqualization

SEEDS = (21, 22, 23)
CLIP_LIMITS = (0.007, 0.01, 0.02, 0.04, 0.1)
TV_WEIGHTS = (0.003, 0.01, 0.03, 0.1)
PHOTONS = (100, 400, 2000)

Make = Callable[[int], phantoms.Phantom]
CASES: dict[str, tuple[Make, str]] = {
    **{
        f"{name}, {photons} photons": (
            functools.partial(phantoms.cells, photons=photons, uneven=uneven),
            "fluorescence",
        )
        for name, uneven in (("Cells", False), ("Uneven light", True))
        for photons in PHOTONS
    },
    **{
        f"CT, noise {noise} HU": (functools.partial(phantoms.ct_slice, noise=noise), "ct")
        for noise in (4, 10)
    },
}
COLUMNS = ("Lift", "Contrast to noise", "Edge index", "Gradient", "True gradient")


def _best(candidates: Iterable[Scores], default: Scores) -> Scores:
    """The highest contrast to noise among the settings that lift nearly as much as the default."""
    fair = [found for found in candidates if found.lift >= 0.9 * default.lift]
    return max([default, *fair], key=lambda found: found.cnr)


@functools.cache
def _measured(case: str, seed: int) -> dict[str, Scores]:
    make, preset = CASES[case]
    phantom = make(seed)
    default = scores(clahe(phantom.image), phantom)
    denoised = [denoise_tv_chambolle(stretched(phantom.image), weight) for weight in TV_WEIGHTS]
    plain, chained = (
        [scores(clahe(*setting), phantom) for setting in itertools.product(images, CLIP_LIMITS)]
        for images in ([phantom.image], denoised)
    )
    return {
        "ours": scores(ours(phantom.image, TextureEqualization.preset(preset)), phantom),
        "calm": scores(ours(phantom.image, TextureEqualization.preset(preset, grain=0)), phantom),
        "default": default,
        "best": _best(plain, default),
        "denoised": _best(chained, default),
    }


def _cell(ratios: np.ndarray) -> str:
    text = f"{ratios.mean():.2f} ({ratios.min():.2f})"
    return f"**{text}**" if ratios.mean() < 1 else text


def _ratios(rival: str, own: str = "ours") -> str:
    rows = []
    for case in CASES:
        found = [_measured(case, seed) for seed in SEEDS]
        ratios = np.array([np.divide(each[own], each[rival]) for each in found])
        rows.append([case, *map(_cell, ratios.T)])
    return pages.table(("Phantom", *COLUMNS), rows)


def halos() -> str:
    plain = TextureEqualization(region_size="auto", strength=1, min_gain=0, noise_threshold=0)
    methods = {
        **{
            f"`{name}`": TextureEqualization.preset(name)
            for name in ("fluorescence", "brightfield", "electron", "xray", "ct", "mri", "photo")
        },
        "Local curves from the cartoon, nothing else": plain,
        "The same with `texture_weight=3`": dataclasses.replace(plain, texture_weight=3),
    }
    ratios: dict[str, list[float]] = {name: [] for name in methods}
    for seed, edge in enumerate((225, 240, 256, 270)):
        image = phantoms.step_edge(seed, edge)
        limits = np.geomspace(0.005, 0.08, 12)
        halo, contrast = np.transpose([halo_and_contrast(clahe(image, c), edge) for c in limits])
        for name, method in methods.items():
            own, at_contrast = halo_and_contrast(ours(image, method), edge)
            ratios[name].append(own / np.interp(at_contrast, contrast, halo))
    rows = [(name, f"{np.mean(r):.2f} ({max(r):.2f})") for name, r in ratios.items()]
    return pages.table(("Setting", "Halo over CLAHE's"), rows)


def steps() -> str:
    """What each part of the fluorescence preset adds."""
    local = TextureEqualization(region_size="auto", max_gain=4.5, noise_threshold=0)
    methods = {
        "Local curves from the cartoon, nothing else": local,
        "The preset without its boost": TextureEqualization.preset("fluorescence", texture_gain=1),
    }
    rows = []
    for name, method in methods.items():
        found = [phantoms.cells(seed, 400) for seed in SEEDS]
        ratios = [
            np.divide(scores(ours(p.image, method), p), scores(clahe(p.image), p)) for p in found
        ]
        rows.append([name, *(f"{ratio:.2f}" for ratio in np.mean(ratios, axis=0))])
    return pages.table(("Cells, 400 photons", *COLUMNS), rows)


if __name__ == "__main__":
    rivals = {name: functools.partial(_ratios, name) for name in ("default", "best", "denoised")}
    calm = functools.partial(_ratios, "denoised", "calm")
    pages.main(__doc__, "quality.md", {**rivals, "calm": calm, "halos": halos, "steps": steps})
