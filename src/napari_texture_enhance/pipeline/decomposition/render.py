"""From a block's cartoon and background to the layers, in the input's units."""

import functools
from collections.abc import Mapping

import numpy as np

from napari_texture_enhance.denoise.components import exact_float
from napari_texture_enhance.methods.block import WHITE
from napari_texture_enhance.methods.steps import Decomposes
from napari_texture_enhance.pipeline.blocks import Blocks
from napari_texture_enhance.pipeline.denoising.packing import unpacked
from napari_texture_enhance.runtime.bands import Band


def render_layers(
    blocks: Blocks, steps: Decomposes, out: Mapping[str, np.ndarray], band: Band
) -> None:
    """Fill a band of whichever of background, cartoon, texture and its map are in `out`."""
    if "texture_map" in out:
        found = functools.reduce(np.logical_or, (steps.textured(b, band) for b in blocks.each))
        finite = blocks.finite
        out["texture_map"][band.out] = found if finite is None else found & finite[band.at]
    wanted = {n: out[n][band.out] for n in ("cartoon", "texture") if n in out}
    if wanted:
        _split(blocks, steps, band, **wanted)
    planes = [own[band.at] for b in blocks.each if (own := steps.background(b)) is not None]
    if planes and out.keys() & {"background", "cartoon"}:
        background = blocks.scale(band).value(blocks.coloured(band, planes))
        background = background.astype(exact_float(blocks.piece.pixels.dtype))
        if "cartoon" in out:
            wanted["cartoon"] -= background
        if "background" in out:
            out["background"][band.out] = background
    elif "background" in out:
        out["background"][band.out] = 0


def _split(
    blocks: Blocks,
    steps: Decomposes,
    band: Band,
    cartoon: np.ndarray | None = None,
    texture: np.ndarray | None = None,
) -> None:
    """Fill a band's `texture` and `cartoon`, which is all the rest, where they are given."""
    scale, margin, first = blocks.scale(band), steps.needs.margin, blocks.each[0]
    cartoons = [steps.cartoon(block)[band.at] for block in blocks.each]
    pixels, working, is_denoised = blocks.piece.colours[band.at], first.image, False
    if steps.splits_denoised and blocks.denoised is not None and first.denoised is not None:
        pixels, working, is_denoised = unpacked(blocks.denoised[band.at]), first.denoised, True
    exact = exact_float(blocks.piece.pixels.dtype)
    image = blocks.scaled(band, is_denoised) if blocks.piece.is_rgb else working[band.at]
    detail = image - blocks.coloured(band, cartoons)
    if blocks.finite is not None:
        detail[~blocks.finite[band.at]] = 0
    if scale.is_linear:
        texture = np.multiply(detail, (scale.high - scale.low) / WHITE, texture, dtype=exact)
    else:
        texture = np.subtract(scale.value(image), scale.value(image - detail), texture)
    cartoon = np.subtract(pixels, texture, cartoon, dtype=exact)
    floor, ceiling = -margin, WHITE + margin
    if not blocks.piece.is_rgb and max(detail.max(), -detail.min()) > WHITE / 2:
        # The solver saw these pixels clipped. If it removed them, all their height is texture.
        clipped = (image <= floor) | (image >= ceiling)
        removed = clipped & (np.abs(detail) > WHITE / 2)
        cartoon[removed] = scale.value(cartoons[0][removed])
        texture[removed] = pixels[removed].astype(exact) - cartoon[removed]
