"""The versioned record, kept beside the standard metadata, that brings a layer back as it was."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_texture_enhance.io.arrays.arranging import arranged
from napari_texture_enhance.io.arrays.lazy import Planes, as_dask
from napari_texture_enhance.io.arrays.picked import Picked
from napari_texture_enhance.io.geometry import usable_affine
from napari_texture_enhance.io.image import GEOMETRY_KEYS, Image, spaced
from napari_texture_enhance.io.problems import unreadable
from napari_texture_enhance.runtime.units import converted
from napari_texture_enhance.runtime.version import UNRECORDED_VERSION

KEY = "napari-texture-enhance"
VERSION = 1

# `Image.header` must never be among these: it leads to the patient's files.
_FIELDS = (
    *("name", "axes", "kind", "output", "recipe", "spacing", "units", "origin", "affine"),
    *("modality", "padding", "channel_names", "display_ranges", "colormaps", "view"),
    *("software_version", "automatic_values"),
)
_LARGEST_PLAIN_PLANE = 4096


def record_of(image: Image, stored_axes: str) -> dict[str, Any]:
    """`stored_axes` names, for each axis of the image, the file's axis that holds it."""
    return {
        "version": VERSION,
        "stored_axes": stored_axes,
        "dtype": image.data.dtype.name,
        "multiscale": bool(image.levels),
        "slices": list(image.geometry.slices),
        **{name: _plain(getattr(image, name)) for name in _FIELDS},
    }


def restored(image: Image, record: dict[str, Any], path: Path) -> Image:
    """The image that was saved, from the one that the standard metadata describes."""
    if record["version"] > VERSION:
        raise unreadable(
            path,
            f"it has format version {record['version']} and this release reads up to {VERSION}",
            "Upgrade napari-texture-enhance",
        )
    fields = {name: record[name] for name in _FIELDS if record.get(name) is not None}
    if "recipe" in fields and "software_version" not in record:
        fields["software_version"] = UNRECORDED_VERSION
    for name in ("channel_names", "colormaps"):
        fields[name] = tuple(fields.get(name, ()))
    fields["display_ranges"] = tuple(r and tuple(r) for r in fields.get("display_ranges", ()))
    if "affine" in fields and (affine := usable_affine(fields.pop("affine"))) is not None:
        fields["affine"] = affine
    # A pyramid that is there only for other tools would turn a plain layer into a multiscale one.
    large = max(image.size("Y"), image.size("X")) > _LARGEST_PLAIN_PLANE
    levels = image.levels if large or record.get("multiscale") else ()
    data, *coarser = (
        _as_saved(level, image.axes, record["stored_axes"], record["dtype"])
        for level in (image.data, *levels)
    )
    if "slices" not in record and "affine" in fields:
        _migrate_place(fields)
    saved = Image(data, levels=tuple(coarser), **fields)
    slices = tuple(record.get("slices", ()))
    return saved.placed(replace(saved.geometry, slices=slices)) if slices else saved


def _as_saved(data: Any, axes: str, order: str, dtype: str) -> Any:
    """Planes are only renumbered where that will do: Dask would triple a small file's time."""
    if isinstance(data, Planes) and data.dtype == dtype:
        leading, plane = axes[: len(data.leading)], axes[len(data.leading) :]
        if order.endswith(plane):
            numbers = np.arange(math.prod(data.leading)).reshape(*data.leading, 1)
            numbers = arranged(numbers, f"{leading}X", f"{order.removesuffix(plane)}X")
            return Picked([data], np.concatenate([0 * numbers, numbers], axis=-1))
    return arranged(as_dask(data), axes, order).astype(dtype)


def _migrate_place(fields: dict[str, Any]) -> None:
    """A record without `slices` gives a layer's part of a volume the affine of the whole volume."""
    view, letters = fields.get("view", {}), spaced(fields["axes"])
    # It also keeps the unit of a NIfTI source, where there are now always millimetres.
    size = converted(1, fields["units"][letters.index("X")], "mm") or 1
    fields["affine"][:3] *= size
    if "scale" not in view:
        return
    indices = dict(zip(letters, np.divide(fields["origin"], fields["spacing"]), strict=True))
    fields["affine"][:, 3] = fields["affine"] @ [*(indices.get(axis, 0) for axis in "XYZ"), 1]
    # Unless the user turned the layer, it is shown afresh, so that it lies on its source.
    count = len(view["scale"])
    linear = np.abs(view.get("affine", np.eye(count + 1)))[:-1, :-1]
    upright = np.allclose([linear, view.get("rotate", np.eye(count))], np.eye(count))
    if upright and not np.any(view.get("shear", 0)):
        fields["view"] = {key: value for key, value in view.items() if key not in GEOMETRY_KEYS}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
