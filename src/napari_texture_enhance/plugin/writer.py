"""napari's writer hooks. The path's suffix chooses the format."""

from collections.abc import Sequence

from napari_texture_enhance import io
from napari_texture_enhance.plugin.layers import LayerData, image_of


class SaveError(RuntimeError):
    """Not a `ValueError`, which `layers.save` takes for "no writer" and hides from the user."""


def write_layers(path: str, layers: Sequence[LayerData]) -> list[str]:
    return _write(path, layers)


def write_lossless(path: str, layers: Sequence[LayerData]) -> list[str]:
    return _write(path, layers, lossless=True)


def write_converted(path: str, layers: Sequence[LayerData]) -> list[str]:
    return _write(path, layers, convert=True)


def _write(
    path: str, layers: Sequence[LayerData], *, convert: bool = False, lossless: bool = False
) -> list[str]:
    try:
        io.write(path, [image_of(*layer) for layer in layers], convert=convert, lossless=lossless)
    except ValueError as error:
        raise SaveError(str(error)) from error
    return [str(path)]
