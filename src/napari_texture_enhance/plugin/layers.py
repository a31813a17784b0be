"""Images as napari layer data, and layers as images."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from napari_texture_enhance.io.colours import channel_colormap
from napari_texture_enhance.io.display import display_range, range_of, sample_of
from napari_texture_enhance.io.geometry import Geometry, usable_affine
from napari_texture_enhance.io.image import SIGNED_OUTPUTS, Image, of_channel, spaced
from napari_texture_enhance.pipeline.intensity.hounsfield import hounsfield_offset
from napari_texture_enhance.plugin import patient
from napari_texture_enhance.plugin.colormaps import for_napari, from_napari
from napari_texture_enhance.runtime.units import TIMES, canonical_unit

LayerData = tuple[Any, dict[str, Any], str]

# The keys of `layer.metadata`. A key is absent when there is nothing to say.
AXES = "axes"
"""A letter for each axis of the layer's data, S included."""
MODALITY = "modality"
PADDING = "padding"
RECIPE = "recipe"
"""`Recipe.to_dict()` of the run that made a result layer."""
SOFTWARE_VERSION = "software_version"
"""The version of this package that made a result layer."""
AUTOMATIC_VALUES = "automatic_values"
"""What that run chose for each "auto" in its recipe."""
OUTPUT = "output"
"""Which of `methods.outputs.ALL_OUTPUTS` a result layer is."""
SERIES = "series"
"""For a layer from a file, its index in the list that `io.read` gives."""
CHANNEL = "channel"
"""For one channel of several, its index along C."""
PATIENT_AFFINE = "patient_affine"
"""From the layer's indices in reverse order, as (x, y, z) is for ZYX, to RAS+ millimetres."""
GEOMETRY = "patient_geometry"
UNSHOWN_GEOMETRY = "unshown_geometry"
"""For a result that lies on an uncalibrated layer: its scale there, and its true geometry."""
HEADER = "source_header"
NOTES = "notes"
"""`io.Image.notes`: what the reader guessed, skipped or left out."""
VALUE_RANGE = "value_range"
"""The data's own range, where the contrast limits are a narrower window."""
WATER = "water_value"
"""The value of 0 HU, where the values prove a CT scan."""

_FIELDS = {
    MODALITY: "modality",
    PADDING: "padding",
    RECIPE: "recipe",
    SOFTWARE_VERSION: "software_version",
    AUTOMATIC_VALUES: "automatic_values",
    OUTPUT: "output",
    HEADER: "header",
    NOTES: "notes",
}
_MATRICES = ("scale", "translate", "rotate", "shear", "affine")
_LOOKS = {
    "image": ("blending", "opacity", "visible", "gamma"),
    "labels": ("blending", "opacity", "visible"),
}
_HOUNSFIELD_RANGE = (-1024.0, 3071.0)
_CT_SAMPLE = 1 << 14
_AXIS_WORDS = {"time": "T", "frame": "T", "depth": "Z", "slice": "Z", "channel": "C", "ch": "C"}


def layer_data(images: Image | Iterable[Image]) -> list[LayerData]:
    """`(data, keywords, layer type)` for each image, or for each channel of one from a file.

    An image that came from one layer, and any result made from it, stays one layer.
    """
    layers = []
    for image in [images] if isinstance(images, Image) else images:
        if _is_shown_afresh(image):
            image = patient.in_world_order(image.noting(*patient.obliqueness_note(image)))
        splits = "C" in image.axes and "scale" not in image.view
        channels = range(image.size("C")) if splits else [None]
        layers += [_layer(image, channel) for channel in channels]
    return layers


def image_of(data: Any, meta: Mapping[str, Any], layer_type: str, axes: str | None = None) -> Image:
    """The image of `layer.as_layer_data_tuple()`. `axes` overrides what the layer says."""
    levels = list(data) if meta.get("multiscale") else [data]
    axes = axes or axes_of(levels[0].ndim, meta)
    shown = axes.replace("S", "")
    view = {key: np.asarray(meta[key], float).tolist() for key in _MATRICES if key in meta}
    view.setdefault("scale", [1.0] * len(shown))
    view |= {key: meta[key] for key in _LOOKS[layer_type] if key in meta}
    if meta.get("units"):
        view["units"] = [str(unit) for unit in meta["units"]]
    if meta.get("axis_labels"):
        view["axis_labels"] = [str(label) for label in meta["axis_labels"]]

    def along_spaced_axes(key: str) -> list[Any]:
        return [view[key][shown.index(axis)] for axis in spaced(axes)] if key in view else []

    channels = levels[0].shape[axes.index("C")] if "C" in axes else 1
    limits = meta.get("contrast_limits")
    metadata = meta.get("metadata") or {}
    # Other plugins use these keys too, so they count only on a layer that we described.
    known = {_FIELDS[key]: metadata[key] for key in _FIELDS if key in metadata and AXES in metadata}
    image = Image(
        levels[0],
        axes,
        spacing=tuple(abs(step) or 1.0 for step in along_spaced_axes("scale")),
        units=tuple(along_spaced_axes("units")),
        origin=tuple(along_spaced_axes("translate")),
        name=meta.get("name") or "image",
        display_ranges=() if limits is None else ((float(limits[0]), float(limits[1])),) * channels,
        colormaps=() if "S" in axes else (from_napari(meta.get("colormap")),) * channels,
        levels=tuple(levels[1:]),
        kind="labels" if layer_type == "labels" else "image",
        view=view,
        **known,
    )
    scale, geometry = metadata.get(UNSHOWN_GEOMETRY, (None, None))
    if scale == view["scale"] and metadata.get(AXES) == axes and not any(image.units):
        image = image.placed(geometry)
    return _in_patient(image, metadata if AXES in metadata else {})


def hides_its_steps(image: Image) -> bool:
    """Whether it is calibrated, but shown like a layer whose reader dropped the calibration."""
    shown = image.view.get("units")
    return bool(shown) and any(image.units) and not any(map(canonical_unit, shown or ()))


def _in_patient(image: Image, metadata: Mapping[str, Any]) -> Image:
    """The image of a layer with its place in the patient, if it has one."""
    stated = metadata.get(GEOMETRY)
    if not isinstance(stated, Geometry):
        stated = Geometry().with_affine(usable_affine(metadata.get(PATIENT_AFFINE, ())))
    affine = usable_affine(patient.layer_affine(image.view, image.axes))
    lost_depth = "Z" in metadata.get(AXES, "") and "Z" not in image.axes
    if affine is None and (stated.pose is None or lost_depth):
        return image
    # A volume's `translate` is its corner in the patient, and a plane's is along its own axes.
    is_volume = affine is not None or "Z" in metadata[AXES]
    geometry = stated if len(stated.slices) == image.size("Z") else replace(stated, slices=())
    for axis in spaced(image.axes):
        step, start, unit = image.geometry.along(axis)
        start = stated.along(axis)[1] if is_volume and axis != "T" else start
        geometry = geometry.with_axis(axis, step, start, unit)
    return image.placed(geometry if affine is None else geometry.with_affine(affine))


def _is_shown_afresh(image: Image) -> bool:
    """Whether it is a volume in a patient that does not bring the settings of a layer."""
    return image.affine is not None and "Z" in image.axes and "scale" not in image.view


def axes_of(ndim: int, meta: Mapping[str, Any]) -> str:
    """The axes of a layer's data, from its metadata, axis labels or units; else `Q` and `YX`."""
    colour = "S" if meta.get("rgb") else ""
    count = ndim - len(colour)
    stated = (meta.get("metadata") or {}).get(AXES)
    if isinstance(stated, str) and len(stated) == ndim and _are_axes(stated, colour):
        return stated
    labels = meta.get("axis_labels") or [""] * count
    labels = [str(patient.letter_of(label) or label).lower() for label in labels]
    letters = [_AXIS_WORDS.get(label, label.upper()) for label in labels]
    letters = [letter if letter in tuple("TZCYX") else "Q" for letter in letters]
    for index, unit in enumerate(meta.get("units") or ()):
        if letters[index] == "Q" and canonical_unit(unit) in TIMES:
            letters[index] = "T"
    for guess in ("".join(letters), "".join(letters[:-2]) + "YX"):
        if _are_axes(guess + colour, colour):
            return guess + colour
    return "Q" * (count - 2) + "YX" + colour


def _are_axes(axes: str, colour: str) -> bool:
    named = axes.removesuffix(colour).replace("Q", "")
    unique = len(set(named)) == len(named)
    return axes.endswith(colour) and unique and set("YX") <= set(named) <= set("TZCYX")


def _layer(image: Image, channel: int | None) -> LayerData:
    axes = image.axes if channel is None else image.axes.replace("C", "")
    axes = axes.replace("S", "") + ("S" if "S" in axes else "")
    levels = [_shown(level, image, channel) for level in (image.data, *image.levels)]
    metadata = {key: getattr(image, name) for key, name in _FIELDS.items()}
    metadata[NOTES] = image.notes or None
    if image.affine is not None:
        columns = ["XYZ".index(axis) for axis in reversed(axes) if axis in "XYZ"]
        metadata[PATIENT_AFFINE] = image.affine[:, [*[*columns, 2][:3], 3]]
        metadata[GEOMETRY] = image.geometry
    elif hides_its_steps(image):
        metadata[UNSHOWN_GEOMETRY] = list(image.view["scale"]), image.geometry
    meta: dict[str, Any] = {
        "name": image.name,
        "multiscale": len(levels) > 1,
        "metadata": {AXES: axes} | {k: v for k, v in metadata.items() if v is not None},
        **_geometry(image, axes.replace("S", "")),
    }
    several = channel is not None and image.size("C") > 1
    if several and channel is not None:
        label = of_channel(image.channel_names, channel) or f"channel {channel + 1}"
        meta["name"] = f"{image.name} [{label}]"
        meta["metadata"][CHANNEL] = channel
    colormap = for_napari(of_channel(image.colormaps, channel or 0))
    if image.kind == "image":
        meta["rgb"] = "S" in axes
        meta["contrast_limits"], described = _first_limits(image, channel or 0)
        meta["metadata"] |= described
        if several and image.output not in SIGNED_OUTPUTS:
            meta["blending"] = "additive"
            colormap = colormap or channel_colormap(channel or 0, image.size("C"))
    if colormap is not None and "S" not in axes:
        meta["colormap"] = colormap
    settings = (*_MATRICES, "units", "axis_labels", *_LOOKS[image.kind])
    meta |= {key: image.view[key] for key in settings if key in image.view}
    if "affine" in meta:
        meta["affine"] = np.array(meta["affine"])
    return levels if len(levels) > 1 else levels[0], meta, image.kind


def _first_limits(image: Image, channel: int) -> tuple[tuple[float, float], dict[str, Any]]:
    """The file's window, else soft tissue for CT, else the data's range; and metadata on them."""
    is_stated = bool(of_channel(image.display_ranges, channel))
    may_be_ct = image.modality in (None, "OT", "CT") and image.data.dtype.itemsize > 1
    if image.output in ("enhanced", *SIGNED_OUTPUTS) or not (is_stated or may_be_ct):
        return display_range(image, channel), {}
    values = sample_of(image, channel)
    ends = range_of(values, image)
    water = hounsfield_offset(values[:: values.size // _CT_SAMPLE + 1]) if may_be_ct else None
    limits = display_range(image, channel) if is_stated else ends
    described: dict[str, Any] = {} if water is None else {WATER: water}
    if water is not None and not is_stated:
        from napari_texture_enhance.pipeline.options import CT_WINDOWS  # It loads Numba.

        limits = (CT_WINDOWS["soft-tissue"][0] + water, CT_WINDOWS["soft-tissue"][1] + water)
    if water is not None or (is_stated and image.modality == "CT"):
        air, metal = (end + (water or 0) for end in _HOUNSFIELD_RANGE)
        ends = min(ends[0], air), max(ends[1], metal)  # The sample may well miss them.
    if ends[0] < limits[0] or ends[1] > limits[1]:
        described[VALUE_RANGE] = ends
    return limits, described


def _shown(data: Any, image: Image, channel: int | None) -> Any:
    """One channel as napari wants it: colour last and 3 or 4 long, native byte order."""
    axes = image.axes
    if channel is not None:
        data = data[(slice(None),) * axes.index("C") + (channel,)]
        axes = axes.replace("C", "")
    if "S" in axes[:-1]:
        data = np.moveaxis(data, axes.index("S"), -1)
    if image.size("S") == 2:
        data = data[..., [0, 0, 0, 1]]
    if "S" in axes and image.output in SIGNED_OUTPUTS:
        data = data[..., :3]  # Alpha has no texture, and zero would make the layer invisible.
    return data if data.dtype.isnative else data.astype(data.dtype.newbyteorder("="))


def _geometry(image: Image, axes: str) -> dict[str, Any]:
    geometry: dict[str, Any] = {
        "scale": [image.step(axis)[0] for axis in axes],
        "units": [image.step(axis)[1] or "pixel" for axis in axes],
        "translate": [image.start(axis) for axis in axes],
        "axis_labels": [
            axis if axis != "Q" else str(index - len(axes)) for index, axis in enumerate(axes)
        ],
    }
    if _is_shown_afresh(image):
        return patient.volume_settings(image, geometry)
    if image.affine is not None:
        geometry["affine"] = patient.plane_affine(image, axes)
    return geometry
