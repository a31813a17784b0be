"""An image with what its file or layer says about it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from napari_texture_enhance.io.geometry import SPACED_AXES, Geometry
from napari_texture_enhance.methods.outputs import ALL_OUTPUTS
from napari_texture_enhance.runtime.axes import checked_axes
from napari_texture_enhance.runtime.errors import InputError
from napari_texture_enhance.runtime.units import canonical_unit

GEOMETRY_KEYS = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
"""The entries of `Image.view` that place a layer."""
SIGNED_OUTPUTS = tuple(name for name, own in ALL_OUTPUTS.items() if own.kind == "difference")
"""The results that are differences around zero."""
UNEVEN_MARK = " (uneven slice spacing)"
"""How the name of an image from a file with uneven slices ends."""
PER_CHANNEL = ("channel_names", "display_ranges", "colormaps")


@dataclass(frozen=True, eq=False)
class Image:
    """One series, position or scene, with what its file or layer says about it.

    Parameters
    ----------
    data : array_like
        Real numbers on two or more axes: a NumPy array, or a Dask array where the file is large.
    axes : str, optional
        A letter for each axis: ``T``, ``Z``, ``C``, ``Y``, ``X``, ``S`` (colour samples) or ``Q``
        (other). By default the last two are ``YX`` and the others are frames (``Q``).
    spacing : tuple of float, optional
        A positive step for each of the ``T``, ``Z``, ``Y``, ``X`` axes present, in the order of
        `axes`. By default 1.
    units : tuple of (str or None), optional
        The unit of each step, such as ``"µm"`` or ``"s"``; None where the file gives none.
    name : str, optional
        What layers and results are named after.
    channel_names : tuple of str, optional
        A name for each channel.
    display_ranges : tuple of (tuple of float or None), optional
        The values shown as black and white, one pair for each channel. Empty if unknown.
    colormaps : tuple, optional
        For each channel a napari colormap name, ``"#rrggbb"``, a table or None.
    modality : str, optional
        A DICOM code such as ``"CT"``, or ``"fluorescence"``, ``"brightfield"``, ``"electron"`` or
        ``"photo"``.
    padding : float, optional
        The value that fills the area outside the field of view.
    origin : tuple of float, optional
        Where the first pixel lies along the image's own axes, in the order and units of `spacing`.
        By default 0.
    affine : (4, 4) ndarray, optional
        The map from indices (x, y, z) to patient millimetres (RAS+), as in NIfTI. The spatial
        steps follow from it.
    levels : tuple of array_like, optional
        The coarser levels of a pyramid, finest first, without `data`.
    kind : {"image", "labels"}, optional
        Whether the values are intensities or the numbers of regions.
    output : str, optional
        For a result, which one, such as ``"enhanced"`` or ``"texture"``.
    recipe : dict, optional
        For a result, the recipe that made it.
    software_version : str, optional
        For a result, the version of this package that made it.
    automatic_values : dict, optional
        For a result, what the run chose for each "auto" in the recipe, as in its report.
    view : dict, optional
        JSON-ready napari layer settings, which override those that the other fields imply.
    header : object, optional
        What a derived DICOM or NIfTI file takes from its source. No other format stores it.
    notes : tuple of str, optional
        What the reader guessed, skipped or left out, a sentence each.

    Raises
    ------
    InputError
        If the data is empty or not real, or the axes or the calibration do not fit it.

    See Also
    --------
    read, write

    Notes
    -----
    `spacing`, `units`, `origin` and `affine` are views of one map, `geometry`. Change one of them
    with `dataclasses.replace` and the others follow.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_texture_enhance import io
    >>> stack = io.Image(np.zeros((5, 64, 48)), "ZYX", spacing=(2, 0.5, 0.5), units=("um",) * 3)
    >>> stack.size("Z"), stack.step("Z")
    (5, (2.0, 'µm'))

    A part of a volume stays where it was in the patient:

    >>> head = io.Image(np.zeros((5, 64, 48)), "ZYX", affine=np.diag([0.5, 0.5, 2, 1]))
    >>> top = head.part(Z=range(3, 5))
    >>> top.spacing, top.origin, top.affine[:3, 3].tolist()
    ((2.0, 0.5, 0.5), (6.0, 0.0, 0.0), [0.0, 0.0, 6.0])
    """

    data: Any = field(repr=False)
    axes: str = ""
    spacing: tuple[float, ...] = ()
    units: tuple[str | None, ...] = ()
    name: str = "image"
    channel_names: tuple[str, ...] = ()
    display_ranges: tuple[tuple[float, float] | None, ...] = ()
    colormaps: tuple[Any, ...] = ()
    modality: str | None = None
    padding: float | None = None
    origin: tuple[float, ...] = ()
    affine: np.ndarray | None = field(default=None, repr=False)
    levels: tuple[Any, ...] = field(default=(), repr=False)
    kind: Literal["image", "labels"] = "image"
    output: str | None = None
    recipe: dict[str, Any] | None = field(default=None, repr=False)
    view: dict[str, Any] = field(default_factory=dict, repr=False)
    header: Any = field(default=None, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    software_version: str | None = field(default=None, repr=False, kw_only=True)
    automatic_values: dict[str, Any] | None = field(default=None, repr=False, kw_only=True)
    # `dataclasses.replace` passes it on, which shows which of its views the caller has changed.
    _geometry: Geometry = field(default=Geometry(), repr=False, kw_only=True)

    def __post_init__(self) -> None:
        data = self.data if hasattr(self.data, "dtype") else np.asarray(self.data)
        if data.ndim < 2 or 0 in data.shape or np.dtype(data.dtype).kind not in "buif":
            raise InputError(
                f"An image needs real numbers on two or more axes, none of them empty, not "
                f"{data.dtype} of shape {tuple(data.shape)}."
            )
        letters = "".join(axis if axis in "TZCYXS" else "Q" for axis in self.axes.upper())
        axes = checked_axes(tuple(data.shape), letters or "Q" * (data.ndim - 2) + "YX", 2)
        object.__setattr__(self, "data", data)
        object.__setattr__(self, "axes", axes)
        object.__setattr__(self, "notes", tuple(dict.fromkeys(self.notes)))
        self._show(self._stated_geometry())

    def _stated_geometry(self) -> Geometry:
        before, letters = self._geometry, spaced(self.axes)
        spacing = tuple(map(float, _filled("spacing", self.spacing, len(letters), 1.0)))
        if not all(0 < step < math.inf for step in spacing):
            raise InputError(f"spacing must be positive and finite, not {spacing}.")
        units = map(canonical_unit, _filled("units", self.units, len(letters), None))
        origin = _filled("origin", self.origin, len(letters), 0.0)
        geometry = before
        for axis, step, start, unit in zip(letters, spacing, origin, units, strict=True):
            geometry = geometry.with_axis(axis, step, start, unit)
        if before.slices and len(before.slices) != self.size("Z"):  # The caller cut the data.
            step, start, _ = before.along("Z")
            first = round((geometry.along("Z")[1] - start) / step)
            kept = before.slices[max(first, 0) :][: self.size("Z")]
            fits = first >= 0 and len(kept) == self.size("Z")
            geometry = replace(geometry, slices=tuple(z - first for z in kept) if fits else ())
        same = np.array_equal(self.affine, before.affine)  # type: ignore[arg-type]
        return geometry if same else geometry.with_affine(self.affine)

    def _show(self, geometry: Geometry) -> None:
        spacing, origin, units = zip(*map(geometry.along, spaced(self.axes)), strict=True)
        values = {"spacing": spacing, "origin": origin, "units": units}
        values |= {"affine": geometry.affine, "_geometry": geometry}  # type: ignore[dict-item]
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @property
    def geometry(self) -> Geometry:
        """Where the pixels lie. ``geometry.matrix`` maps indices (x, y, z) to the world."""
        return self._stated_geometry()  # `affine` is an array, which may have been edited.

    def placed(self, geometry: Geometry, **changes: Any) -> "Image":
        """The image with another geometry, and with `changes` to its other fields."""
        blank: dict[str, Any] = {
            "spacing": (),
            "units": (),
            "origin": (),
            "affine": None,
            "_geometry": Geometry(),
        }
        image = replace(self, **(blank | changes))
        image._show(geometry)
        return image

    def part(self, **picks: int | range) -> "Image":
        """The pixels at some indices along the named axes, which stay where they were.

        A number removes its axis, and a `range` keeps it.
        """
        return self.indexed([picks.get(axis, range(n)) for axis, n in self._sizes()])

    def indexed(self, picks: Sequence[int | range]) -> "Image":
        """As `part`, with a pick for every axis in order. Indices count up from 0."""
        spans = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        for (axis, size), span in zip(self._sizes(), spans, strict=True):
            if not (span and 0 <= span[0] <= span[-1] < size and span.step > 0):
                raise InputError(f"Pick rising indices from 0 to {size - 1} along {axis}.")
        by_axis = dict(zip(self.axes, spans, strict=True))
        per_channel = {
            name: tuple(values[c] for c in by_axis["C"] if c < len(values))
            for name in (PER_CHANNEL if "C" in by_axis else ())
            for values in [getattr(self, name)]
        }
        index = tuple(slice(p.start, p.stop, p.step) if isinstance(p, range) else p for p in picks)
        return self.placed(
            self.geometry.part(by_axis).settled(),
            data=self.data[index],
            axes="".join(a for a, p in zip(self.axes, picks, strict=True) if isinstance(p, range)),
            levels=(),
            view={},
            **per_channel,
        )

    def noting(self, *notes: str) -> "Image":
        """The image with more notes."""
        return replace(self, notes=(*self.notes, *notes)) if notes else self

    def _sizes(self) -> list[tuple[str, int]]:
        return list(zip(self.axes, self.data.shape, strict=True))

    def size(self, axis: str) -> int:
        """The length of an axis; 1 if the image does not have it."""
        return int(self.data.shape[self.axes.index(axis)]) if axis in self.axes else 1

    def step(self, axis: str) -> tuple[float, str | None]:
        """The spacing and unit of an axis; `(1.0, None)` if it has none."""
        index = spaced(self.axes).find(axis)
        return (self.spacing[index], self.units[index]) if index >= 0 else (1.0, None)

    def start(self, axis: str) -> float:
        """The origin along an axis; 0 if it has none."""
        index = spaced(self.axes).find(axis)
        return self.origin[index] if index >= 0 else 0.0


def spaced(axes: str) -> str:
    """The axes that have an entry in `spacing`."""
    return "".join(axis for axis in axes if axis in SPACED_AXES)


def calibration(axes: str, steps: dict[str, tuple[Any, Any]]) -> dict[str, Any]:
    """`spacing` and `units` from a file's `(step, unit)` by axis. Unusable steps count as none."""
    pairs = []
    for axis in spaced(axes):
        step, unit = steps.get(axis, (None, None))
        try:
            step = abs(float(step.replace(",", ".") if isinstance(step, str) else step))
        except (TypeError, ValueError):
            step = 0.0
        pairs.append((step, unit) if 0 < step < math.inf else (1.0, None))
    return {"spacing": tuple(p[0] for p in pairs), "units": tuple(p[1] for p in pairs)}


def of_channel(values: Sequence[Any], channel: int) -> Any:
    """One channel's entry of a field that may be empty."""
    return values[channel] if channel < len(values) else None


def _filled(name: str, values: Any, count: int, default: Any) -> Sequence[Any]:
    if values is None or len(values) == 0:
        return (default,) * count
    if len(values) != count:
        raise InputError(
            f"{name} needs {count} entries, one for each of the T, Z, Y and X axes present, "
            f"not {len(values)}."
        )
    return values
