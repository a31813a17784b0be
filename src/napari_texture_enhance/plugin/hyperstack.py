"""The layers of a composite as one image with a channel axis, and back."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_texture_enhance.io.arrays.lazy import as_dask
from napari_texture_enhance.io.image import GEOMETRY_KEYS, Image
from napari_texture_enhance.plugin.layers import (
    CHANNEL,
    OUTPUT,
    LayerData,
    hides_its_steps,
    image_of,
    layer_data,
)

_CHANNELS = "channels"
"""The key of `Image.view` for what each channel's layer had of its own."""
_OWN = ("name", "view", "recipe", "automatic_values", "padding")
_PLACE = ("rotate", "shear", "affine", "units", "axis_labels")


def channel_runs(layers: Sequence[Mapping[str, Any]]) -> list[list[int]]:
    """The indices of layer settings, with the channels of each picture together.

    A channel joins the last layer of its `shape`, place and output if it adds its light to it, or
    if both are numbered channels. napari's `channel_axis` and our reader both make such layers.
    """
    runs: list[list[int]] = []
    open_runs: dict[str, list[int]] = {}

    def number(index: int) -> int | None:
        channel = (layers[index].get("metadata") or {}).get(CHANNEL)
        return channel if isinstance(channel, int) else None

    for index, layer in enumerate(layers):
        place = [np.asarray(layer.get(key)).tolist() for key in ("scale", "translate")]
        key = repr((layer["shape"], place, (layer.get("metadata") or {}).get(OUTPUT)))
        run = open_runs.get(key, [])
        taken = [number(other) for other in run]
        if number(index) is None:
            joins = layer.get("blending") == "additive"
        else:
            joins = None not in taken and number(index) not in taken
        if run and joins and not layer.get("rgb") and not layers[run[0]].get("rgb"):
            run.append(index)
        else:
            runs.append([index])
            open_runs[key] = runs[-1]
    return runs


def images_of(layers: Sequence[LayerData]) -> list[Image]:
    """An image for each layer, but one for all the channels of a composite."""
    images = [_with_its_steps_shown(image_of(*layer)) for layer in layers]
    looks = [
        {**settings, "shape": _likeness(image) if _may_stack(image) else index}
        for index, (image, (_, settings, _)) in enumerate(zip(images, layers, strict=True))
    ]
    return [_stacked([images[index] for index in run]) for run in channel_runs(looks)]


def _with_its_steps_shown(image: Image) -> Image:
    """A saved result need no longer lie on the uncalibrated layer that it was made from."""
    if image.affine is not None or not hides_its_steps(image):
        return image
    return replace(image, view={k: v for k, v in image.view.items() if k not in GEOMETRY_KEYS})


def layers_of(image: Image) -> list[LayerData]:
    """`layer_data`, with each channel of a saved composite as its layer was."""
    channels = image.view.get(_CHANNELS)
    if not channels or len(channels) != image.size("C") or "C" not in image.axes:
        return layer_data(image)
    layers = []
    for number, own in enumerate(channels):
        key = (slice(None),) * image.axes.index("C") + (number,)
        channel = replace(
            image,
            data=image.data[key],
            levels=tuple(level[key] for level in image.levels),
            axes=image.axes.replace("C", ""),
            channel_names=(),
            display_ranges=image.display_ranges[number : number + 1],
            colormaps=image.colormaps[number : number + 1],
            **{name: own.get(name) for name in _OWN},
        )
        layers += layer_data(channel)
        layers[-1][1]["metadata"][CHANNEL] = number
    return layers


def split_names(names: Sequence[str]) -> tuple[str, list[str]]:
    """What the names of channels have in common, and what tells each apart."""
    start = _common_start(names)
    start = start[: max(map(start.rfind, "[:")) + 1]
    end = _common_start([name[len(start) :][::-1] for name in names])[::-1]
    end = end[min((end.index(mark) for mark in "] " if mark in end), default=len(end)) :]
    own = [name[len(start) : len(name) - len(end)].strip() or name for name in names]
    return f"{start.rstrip(' [:')}{end.lstrip(']')}".strip(), own


def _common_start(texts: Sequence[str]) -> str:
    alike = itertools.takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in alike)


def _may_stack(image: Image) -> bool:
    return image.kind == "image" and "C" not in image.axes


def _likeness(image: Image) -> Any:
    shapes = [level.shape for level in (image.data, *image.levels)]
    place = [image.view.get(key) for key in _PLACE]
    return shapes, image.data.dtype.name, image.axes, image.modality, place


def _stacked(channels: list[Image]) -> Image:
    first = channels[0]
    if len(channels) == 1:
        return first
    axis = min(first.axes.index(letter) for letter in "YX")
    pyramids = [(channel.data, *channel.levels) for channel in channels]
    data, *levels = (
        np.stack([as_dask(array) for array in level], axis) for level in zip(*pyramids, strict=True)
    )
    common, own = split_names([channel.name for channel in channels])
    return replace(
        first,
        data=data,
        levels=tuple(levels),
        axes=f"{first.axes[:axis]}C{first.axes[axis:]}",
        name=common or "composite",
        channel_names=tuple(own),
        display_ranges=tuple(next(iter(c.display_ranges), None) for c in channels),
        colormaps=tuple(channel.colormaps[0] for channel in channels),
        view={_CHANNELS: [{name: getattr(c, name) for name in _OWN} for c in channels]},
    )
