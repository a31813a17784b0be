"""What an image says about itself: an xarray's dimensions, or the fields of an `io.Image`.

`io.Image` cannot serve here, since it always has axes and a spacing, while the pipeline must know
when they were not stated: it then says what it guessed.
"""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_texture_enhance.methods.lengths import PixelSize
from napari_texture_enhance.pipeline.denoising.excerpt import Excerpt
from napari_texture_enhance.runtime.errors import InputError, unknown_name
from napari_texture_enhance.runtime.units import LENGTHS, canonical_unit

_NAMES = {
    "T": ("t", "time", "times", "timepoint", "frame", "frames"),
    "Z": ("z", "depth", "slice", "slices", "plane", "pln"),
    "C": ("c", "ch", "channel", "channels", "band", "wavelength"),
    "Y": ("y", "row", "rows", "height", "lat", "latitude"),
    "X": ("x", "col", "cols", "column", "columns", "width", "lon", "longitude"),
    "S": ("s", "rgb", "rgba", "samples"),
}
_LETTERS = {name: letter for letter, names in _NAMES.items() for name in names}


@dataclass(frozen=True)
class NamedArray:
    """An array with its axes and what else is known about it."""

    data: Any
    axes: str | None = None
    spacing: Any = None
    padding: float | None = None
    modality: str | None = None
    name: str | None = None
    channel_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    dims: tuple[Any, ...] = ()
    unit: str | None = None
    """Of the steps along Y and X, if it is a length."""
    excerpt: Excerpt | None = None
    display_ranges: tuple[tuple[float, float] | None, ...] = ()

    def _step(self, letter: str) -> float:
        letters = [own for own in (self.axes or "YX").upper() if own in "TZYX"]
        return 1.0 if self.spacing is None else float(self.spacing[letters.index(letter)])

    @property
    def pixel_size(self) -> PixelSize:
        if self.unit is None or self.spacing is None:
            return None
        return min(self._step("Y"), self._step("X")), self.unit

    @property
    def depth_step(self) -> float | None:
        """The step along Z, if there is one: in `unit`, or else in pixels."""
        if "Z" not in (self.axes or "").upper():
            return None
        return self._step("Z") / (1 if self.pixel_size else min(self._step("Y"), self._step("X")))

    def aligned(self, mask: Any) -> Any:
        """A mask's pixels, with its named dimensions in the image's order."""
        if _is_file_image(mask):
            return mask.data
        if not (self.axes and set(getattr(mask, "dims", [None])) <= set(self.dims)):
            return mask
        wanted = [dim for dim, letter in zip(self.dims, self.axes, strict=False) if letter != "S"]
        missing = [dim for dim in wanted if dim not in mask.dims]
        return mask.expand_dims(missing).transpose(*wanted, ...)


def described(
    image: Any,
    axes: str | None = None,
    spacing: Any = None,
    padding: float | None = None,
    modality: str | None = None,
    unit: str | None = None,
) -> NamedArray:
    """What is given overrides what the image says."""
    if isinstance(image, NamedArray):
        return image
    if _is_file_image(image):
        fields = [f.name for f in dataclasses.fields(NamedArray) if hasattr(image, f.name)]
        known = {name: getattr(image, name) for name in fields}
        own = NamedArray(**known, unit=_common_length(image.step(axis)[1] for axis in "YX"))
    elif isinstance(getattr(image, "dims", None), tuple):
        own = _from_dims(image, axes)
    else:
        own = _from_shape(image) if axes is None else NamedArray(image)
    if axes is not None and str(axes).upper() != own.axes:
        own = dataclasses.replace(own, axes=axes, spacing=_respaced(own, str(axes).upper()))
    given = {"spacing": spacing, "padding": padding, "modality": modality, "unit": unit}
    if unit is not None:
        given["unit"] = _common_length([unit])
        if given["unit"] is None:
            raise unknown_name("unit", unit, LENGTHS)
        if spacing is None and own.spacing is None:
            raise InputError("unit is that of the spacing, and there is none. Give spacing too.")
    return dataclasses.replace(own, **{k: v for k, v in given.items() if v is not None})


def _common_length(spellings: Iterable[Any]) -> str | None:
    units = {canonical_unit(spelling) for spelling in spellings}
    return units.pop() if len(units) == 1 and units <= LENGTHS.keys() else None


def _is_file_image(image: Any) -> bool:
    """`io` lies above the pipeline, so its `Image` is known by its fields."""
    return isinstance(getattr(image, "axes", None), str) and hasattr(image, "channel_names")


def _respaced(own: NamedArray, axes: str) -> list[float] | None:
    """Each axis keeps its step under another letter."""
    if own.axes is None or own.spacing is None or len(axes) != len(own.axes):
        return None
    steps = iter(own.spacing)
    by_axis = [next(steps) if letter in "TZYX" else 1.0 for letter in own.axes]
    return [step for step, letter in zip(by_axis, axes, strict=True) if letter in "TZYX"]


def _from_shape(image: Any) -> NamedArray:
    shape = tuple(getattr(image, "shape", ()))
    kept = len(shape)
    while kept > 2 and shape[kept - 1] == 1:
        kept -= 1
    if kept == len(shape):
        return NamedArray(image)
    axes = "Q" * (kept - 2) + "YX" + "Q" * (len(shape) - kept)
    note = f"The last axis of shape {shape} was taken for a single channel. axes= overrides that."
    return NamedArray(image, axes, notes=(note,))


def _from_dims(array: Any, axes: str | None) -> NamedArray:
    dims, notes = array.dims, []
    letters = [_LETTERS.get(str(dim).lower(), "Q") for dim in dims]
    # Of "frame" and "time", say, only the first can be T.
    letters = [own if own not in letters[:k] else "Q" for k, own in enumerate(letters)]
    if axes is not None:
        letters = list(str(axes).upper())
    elif set(letters) == {"Q"}:
        return _from_shape(array)
    else:
        unknown = [k for k, letter in enumerate(letters) if letter == "Q"]
        for letter, k in zip([c for c in "XY" if c not in letters], unknown[::-1], strict=False):
            letters[k] = letter
        if not {"Y", "X"} <= set(letters):  # A section such as (z, x): the last two are the plane.
            letters = ["Q" if letter in "YX" else letter for letter in letters]
            spatial = [k for k, letter in enumerate(letters) if letter not in "CS"][-2:]
            for letter, k in zip("YX", spatial, strict=False):
                letters[k] = letter
            unknown = spatial
        if any(array.shape[k] > 1 for k in unknown):
            named = ", ".join(map(str, dims))
            notes.append(f"The dimensions {named} were taken as the axes {''.join(letters)}.")
    coordinates = getattr(array, "coords", {})
    own = {c: coordinates[d] for c, d in zip(letters, dims, strict=False) if d in coordinates}
    steps = {letter: _step(letter, own.get(letter), notes) for letter in "ZYX" if letter in letters}
    # An axis without coordinates cannot be compared with one that has them.
    finest = min((step for letter, step in steps.items() if step and letter != "Z"), default=None)
    spacing = [(finest and steps.get(c)) or finest or 1.0 for c in letters if c in "TZYX"]
    names = tuple(map(str, np.asarray(own["C"]))) if "C" in own else ()
    stated = (
        getattr(own.get(c), "attrs", {}).get("units") if steps[c] else None
        for c in "YX"
        if c in steps
    )
    return NamedArray(
        array,
        "".join(letters),
        spacing,
        channel_names=names,
        notes=tuple(notes),
        dims=dims,
        unit=_common_length(stated),
    )


def _step(letter: str, coordinates: Any, notes: list[str]) -> float | None:
    values = np.asarray(() if coordinates is None else coordinates)
    if values.dtype.kind not in "uif" or values.size < 2:
        return None
    steps = np.abs(np.diff(values.astype(float)))
    step = float(np.median(steps))
    if not 0 < step < np.inf:
        return None
    if np.ptp(steps) > 0.05 * step:
        notes.append(f"The {letter} coordinates are uneven. Their median step, {step:g}, was used.")
    return step
