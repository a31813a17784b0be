"""The outputs of a run as images that line up with their source."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_texture_enhance.io.display import (
    DIVERGING_COLORMAP,
    centred_range,
    display_range,
    sample_of,
)
from napari_texture_enhance.io.image import GEOMETRY_KEYS, Image
from napari_texture_enhance.methods.outputs import ALL_OUTPUTS
from napari_texture_enhance.pipeline.result import Result, outputs_of
from napari_texture_enhance.runtime.version import __version__

if TYPE_CHECKING:
    from napari_texture_enhance.pipeline.recipe import Recipe


def result_name(source_name: str, output: str) -> str:
    return f"{source_name} {output.replace('_', ' ')}"


def result_images(
    source: Image, result: Result, recipe: "Recipe", outputs: Iterable[str] = ALL_OUTPUTS
) -> list[Image]:
    """Those of `outputs` that the result has, in the order of `ALL_OUTPUTS`.

    Display ranges come from a sample, which computes a chunk or a few of a lazy result.
    """
    wanted = set(outputs)
    settings, used = recipe.to_dict(), result.report.parameters
    chosen = {
        name: np.asarray(used[name]).tolist()
        for name, value in settings["parameters"].items()
        if value == "auto" and name in used
    }
    return [
        replace(result_image(source, output, data, recipe.to_dict()), automatic_values=chosen)
        for output, data in outputs_of(result).items()
        if output in wanted
    ]


def result_image(source: Image, output: str, data: Any, recipe: dict[str, Any]) -> Image:
    kind, is_labels = ALL_OUTPUTS[output].kind, ALL_OUTPUTS[output].is_labels
    settings = recipe["parameters"]
    if kind == "values" and settings.get("background_size"):
        kind = "mixture"  # Neither the background nor the cartoon on it spans the input's range.
    keeps_look = kind in ("tones", "values", "mixture")
    kept = (*GEOMETRY_KEYS, "blending") if keeps_look else GEOMETRY_KEYS
    image = replace(
        source,
        data=data,
        axes=source.axes.replace("S", "") if is_labels else source.axes,
        name=result_name(source.name, output),
        kind="labels" if is_labels else "image",
        output=output,
        recipe=recipe,
        software_version=__version__,
        automatic_values=None,
        levels=(),
        notes=(),
        display_ranges=(),
        colormaps=source.colormaps if keeps_look else (),
        padding=source.padding if kind == "values" else None,
        view={key: value for key, value in source.view.items() if key in kept},
    )
    channels = range(image.size("C"))
    if kind == "tones":
        top = {"uint8": 255.0, "uint16": 65535.0}.get(data.dtype.name, 1.0)
        return replace(image, display_ranges=((0.0, top),) * len(channels))
    if kind == "values":
        return replace(image, display_ranges=tuple(display_range(source, c) for c in channels))
    if kind == "mixture":
        return replace(image, display_ranges=tuple(_robust_range(image, c) for c in channels))
    if kind == "difference":
        # Without its noise a texture is mostly empty, and what matters in it is rare.
        is_sparse = output == "texture" and (settings.get("remove_noise") or settings.get("size"))
        centred = _sparse_range if is_sparse else centred_range
        return replace(
            image,
            display_ranges=tuple(centred(image, c) for c in channels),
            # Colour texture takes no colormap: zero shows as mid-grey.
            colormaps=() if "S" in image.axes else (DIVERGING_COLORMAP,) * len(channels),
        )
    return image


def _robust_range(image: Image, channel: int) -> tuple[float, float]:
    """It holds all but the darkest and the very brightest values."""
    values = sample_of(image, channel)
    low, high = map(float, np.percentile(values, (0.5, 99.9))) if values.size else (0.0, 0.0)
    return (low, high) if low < high else display_range(image, channel)


def _sparse_range(image: Image, channel: int) -> tuple[float, float]:
    reach = (
        float(np.percentile(np.abs(values), 99.7))
        if (values := sample_of(image, channel)).size
        else 0
    )
    return (-reach, reach) if reach else centred_range(image, channel)
