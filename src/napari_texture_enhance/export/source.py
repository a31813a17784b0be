"""What is exported: channels with their looks, in the orientation in which they are seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_texture_enhance.export.composite import Look, looks_of
from napari_texture_enhance.io.arrays.lazy import as_dask
from napari_texture_enhance.io.geometry import unit_columns
from napari_texture_enhance.io.image import Image, of_channel
from napari_texture_enhance.runtime.errors import InputError

_CINE_MODALITIES = ("US", "XA", "RF", "ES")
"""DICOM loops that are watched in real time, as videos are."""


@dataclass(frozen=True)
class ShownChannel:
    image: Image
    """It has no `C` axis, and any `S` is last."""
    look: Look
    name: str = ""


@dataclass(frozen=True)
class Orientation:
    """How a plane (Y, X) is turned for the screen: first transposed, then flipped."""

    transposed: bool = False
    flip_vertical: bool = False
    flip_horizontal: bool = False

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        plane = plane.swapaxes(0, 1) if self.transposed else plane
        return plane[:: -1 if self.flip_vertical else 1, :: -1 if self.flip_horizontal else 1]


@dataclass(frozen=True)
class ExportSource:
    channels: Sequence[ShownChannel]
    before: Sequence[ShownChannel] = ()
    """The same channels before they were enhanced, to be shown beside them."""
    position: Mapping[int, int] = field(default_factory=dict)
    """The index along each axis that is neither played nor projected. By default the middle."""
    orientation: Orientation = field(default_factory=Orientation)
    from_video: bool = False
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.before and len(self.before) != len(self.channels):
            raise InputError(
                f"Before has {len(self.before)} channels and after has {len(self.channels)}. "
                "Compare a result with the image that it was made from."
            )
        for channel in (*self.before, *self.channels):
            if _grid(channel.image) != _grid(self.image):
                raise InputError(
                    f"{channel.image.name} has the shape {_grid(channel.image)} and "
                    f"{self.image.name} has {_grid(self.image)}, so they cannot share a picture. "
                    "Export them one by one."
                )

    @property
    def image(self) -> Image:
        """The channel that gives the axes and the calibration."""
        return self.channels[0].image

    @property
    def stack_axes(self) -> list[int]:
        """The axes besides the plane that are longer than 1."""
        sizes = zip(self.image.axes, self.image.data.shape, strict=True)
        return [at for at, (axis, size) in enumerate(sizes) if axis not in "YXS" and size > 1]

    @property
    def plays_in_real_time(self) -> bool:
        return self.from_video or self.image.modality in _CINE_MODALITIES


def channels_of(image: Image) -> list[ShownChannel]:
    """Each channel with the colour and contrast limits that the image has, or that suit it."""
    channels = []
    for number, look in enumerate(looks_of(image)):
        own = image
        if "C" in image.axes:
            key = (slice(None),) * image.axes.index("C") + (number,)
            own = replace(image.part(C=number), levels=tuple(level[key] for level in image.levels))
        saved: dict[str, Any] = of_channel(image.view.get("channels", ()), number) or {}
        chosen = saved.get("automatic_values", image.automatic_values)
        own = replace(own, recipe=saved.get("recipe", image.recipe), automatic_values=chosen)
        channels.append(ShownChannel(own, look, of_channel(image.channel_names, number) or ""))
    return channels


def cut(image: Image, part: Sequence[slice]) -> Image:
    """A part along the first axes, with the same part of each level of its pyramid."""
    shape = image.data.shape
    whole = [*part, *[slice(None)] * (len(shape) - len(part))]
    spans = [range(size)[pick] for size, pick in zip(shape, whole, strict=True)]
    if all(len(span) == size for span, size in zip(spans, shape, strict=True)):
        return image

    def of_level(level: Any) -> Any:
        shares = np.divide(level.shape, shape)
        ends = [(s.start * share, s.stop * share) for s, share in zip(spans, shares, strict=True)]
        return sliceable(level)[tuple(slice(round(start), round(stop)) for start, stop in ends)]

    is_dense = all(span.step == 1 for span in spans)
    levels = tuple(map(of_level, image.levels)) if is_dense else ()
    return replace(replace(image, data=sliceable(image.data)).indexed(spans), levels=levels)


def radiological(image: Image) -> Orientation:
    """For a scan: the head or else the front at the top, and the patient's left on the right."""
    if image.affine is None:
        return Orientation()
    # Where Y and X lead, as inferior, posterior and left, from the affine's right, front and up.
    directions = -unit_columns(image.affine[2::-1, 1::-1]).T
    normal = np.abs(np.cross(*directions)).argmax()
    down, right = (axis for axis in range(3) if axis != normal)
    sizes = np.abs(directions)
    transposed = sizes[1, down] + sizes[0, right] > sizes[0, down] + sizes[1, right]
    rows, columns = directions[::-1] if transposed else directions
    return Orientation(bool(transposed), bool(rows[down] < 0), bool(columns[right] < 0))


def sliceable(data: Any) -> Any:
    """An array that a slice does not read, as it would a Zarr array."""
    return data if isinstance(data, np.ndarray) else as_dask(data)


def _grid(image: Image) -> tuple[int, ...]:
    return tuple(image.data.shape[: len(image.axes.replace("S", ""))])
