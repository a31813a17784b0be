"""From the working scale back to arrays in the caller's types and units."""

import dataclasses
import functools
from collections.abc import Collection, Mapping

import numpy as np

from napari_texture_enhance.denoise.components import exact_float
from napari_texture_enhance.methods.block import WHITE, Block
from napari_texture_enhance.methods.outputs import ALL_OUTPUTS
from napari_texture_enhance.methods.shared.regions import Regions
from napari_texture_enhance.methods.steps import Decomposes, Steps
from napari_texture_enhance.pipeline.blocks import Blocks
from napari_texture_enhance.pipeline.decomposition.render import render_layers
from napari_texture_enhance.pipeline.denoising.packing import unpacked
from napari_texture_enhance.pipeline.intensity.padding import areas, filled_with
from napari_texture_enhance.pipeline.lookup import Table, Tables
from napari_texture_enhance.pipeline.overlays import OVERLAY_REACH, overlaid
from napari_texture_enhance.pipeline.pieces import Piece, Setting
from napari_texture_enhance.runtime.bands import Band, each_band, whole
from napari_texture_enhance.runtime.jit import kernel
from napari_texture_enhance.runtime.progress import UNWATCHED, Monitor

_OF_DENOISING = {"denoised", "removed"}


def output_types(steps: Steps, dtype: np.dtype, wanted: Collection[str]) -> dict[str, np.dtype]:
    """Those of the `wanted` outputs that a method gives, with their types for this input type."""
    keeps_type = dtype.kind == "u" and dtype.itemsize <= 2
    tones = dtype.newbyteorder("=") if keeps_type else np.dtype(np.float32)
    by_kind = {"tones": tones, "mask": np.dtype(bool)}
    return {
        output.name: by_kind.get(output.kind, exact_float(dtype))
        for output in steps.outputs
        if output.name in wanted
    }


def sample_shape(name: str, samples: int) -> tuple[int, ...]:
    """The axis that an output has after the frame's, if any."""
    return (samples,) if samples and ALL_OUTPUTS[name].kind != "mask" else ()


def needs_preparing(setting: Setting, outputs: Collection[str]) -> bool:
    """Whether rendering these outputs may need the cartoon, or any pixel's neighbours."""
    pointwise = _OF_DENOISING | ({"enhanced"} if setting.steps.is_one_curve else set())
    return not set(outputs) <= pointwise


def render(blocks: Blocks, out: Mapping[str, np.ndarray], tables: Tables, monitor: Monitor) -> None:
    """Fill the core-shaped arrays in `out`, whichever of the outputs they are."""
    piece, steps = blocks.piece, blocks.setting.steps
    colours = {name: array for name, array in out.items() if ALL_OUTPUTS[name].kind != "mask"}
    if piece.has_samples:
        count = 3 if piece.is_rgb else 1
        for name, array in colours.items():
            alpha = piece.pixels[piece.core][..., count:]
            is_part = ALL_OUTPUTS[name].kind == "difference" or name == "background"
            array[..., count:] = 0 if is_part else alpha
            colours[name] = array[..., :3] if piece.is_rgb else array[..., 0]
    if _OF_DENOISING & out.keys():
        each_band(
            functools.partial(_render_denoised, blocks, colours), piece.core, monitor.silent()
        )
    if "enhanced" in out:
        if table := tables.find(piece, blocks.setting, _toned):
            _look_up(table, piece, colours["enhanced"], monitor.part(0, 0.7))
        else:
            _render_enhanced(blocks, colours["enhanced"], monitor.part(0, 0.7))
    if isinstance(steps, Decomposes) and needs_preparing(blocks.setting, out.keys() - {"enhanced"}):
        layers = functools.partial(render_layers, blocks, steps, {**out, **colours})
        each_band(layers, piece.core, monitor.part(0.7, 1))


def _render_denoised(blocks: Blocks, out: Mapping[str, np.ndarray], band: Band) -> None:
    """`denoised + removed` is the input. Neither passes through the working scale."""
    denoised = pixels = blocks.piece.colours[band.at]
    removed = np.zeros(pixels.shape, exact_float(pixels.dtype))
    if blocks.denoised is not None:
        denoised = unpacked(blocks.denoised[band.at])
        np.subtract(pixels, denoised, removed, where=np.isfinite(pixels), dtype=removed.dtype)
        if kept := blocks.setting.steps.kept_noise:
            removed *= 1 - kept
            denoised = pixels - removed
    for name, values in ("denoised", denoised), ("removed", removed):
        if name in out:
            out[name][band.out] = values


def _look_up(table: Table, piece: Piece, out: np.ndarray, monitor: Monitor) -> None:
    def convert(band: Band) -> None:
        target = out[band.out]
        direct = target if target.flags.c_contiguous else np.empty(target.shape, target.dtype)
        table(np.ascontiguousarray(piece.colours[band.at]), direct)
        if direct is not target:
            target[...] = direct

    each_band(convert, piece.core, monitor)


def _toned(pixels: np.ndarray, setting: Setting) -> np.ndarray:
    """Any plane of pixels through the setting's one curve."""
    piece = Piece((), pixels, None, whole(pixels.shape[:2]), (0, 0))
    out = np.empty(
        pixels.shape, output_types(setting.steps, pixels.dtype, ["enhanced"])["enhanced"]
    )
    _render_enhanced(Blocks(piece, setting, UNWATCHED), out, UNWATCHED)
    return out


def _render_enhanced(blocks: Blocks, out: np.ndarray, monitor: Monitor) -> None:
    setting = blocks.setting
    pairs = list(zip(blocks.each, setting.models, strict=True))
    whole_frames = []
    if setting.steps.whole_frame:
        whole_frames = [setting.steps.apply(*pair, monitor.part(0, 0.7)) for pair in pairs]
        monitor = monitor.part(0.7, 1)

    def convert(band: Band) -> None:
        planes = [plane[band.out] for plane in whole_frames] or [
            _applied(setting.steps, block, model, band) for block, model in pairs
        ]
        values = np.clip(blocks.coloured(band, planes), 0, WHITE)
        _level_padding(blocks, band, values)
        if setting.steps.facts.scan == "ultrasound":
            _restore_overlays(blocks, band, values)
        if out.dtype.kind == "u":
            levels = np.empty(values.shape, out.dtype)
            _round(values.ravel(), np.float32(np.iinfo(out.dtype).max / WHITE), levels.ravel())
            values = levels
        else:
            values /= np.float32(WHITE)
        if blocks.finite is not None:
            values[~blocks.finite[band.at]] = np.nan
        out[band.out] = values

    each_band(convert, blocks.piece.core, monitor)


@kernel
def _round(values: np.ndarray, gain: np.float32, out: np.ndarray) -> None:
    for i in range(values.size):
        out[i] = np.int32(np.rint(values[i] * gain))


def _restore_overlays(blocks: Blocks, band: Band, values: np.ndarray) -> None:
    pixels, inner = band.widened(blocks.piece.colours, OVERLAY_REACH)
    original = blocks.scale(band).working(pixels, 0)
    kept = overlaid(original)[inner]
    values += (kept[..., np.newaxis] if blocks.piece.is_rgb else kept) * (original[inner] - values)


def _level_padding(blocks: Blocks, band: Band, values: np.ndarray) -> None:
    """Give padding one grey, whatever local curves and sharpening have made of it."""
    piece, setting = blocks.piece, blocks.setting
    for value in setting.padding.values:
        pixels, inner = band.widened(piece.colours, setting.padding.reach)
        filled = filled_with(value, pixels, piece.is_rgb)
        level = float(blocks.scale(band).working(np.array([value]), 0)[0])
        if 0 < level < WHITE:  # The picture has this value too.
            if setting.steps.is_one_curve:
                continue
            filled = areas(filled)
            if setting.steps.has_curve:
                curves = np.reshape(setting.models, (-1, setting.models[0].shape[-1]))
                at = round(level / WHITE * (curves.shape[1] - 1))
                level = float(curves[:, at].mean())
        values[filled[inner]] = level


def _applied(steps: Steps, block: Block, model: np.ndarray, band: Band) -> np.ndarray:
    """One band enhanced, so that no whole frame is held on the working scale."""
    if steps.is_one_curve:
        return Regions.over(steps.frame, None).apply(model, block.image[band.at], block, band)
    depth = [slice(band.z, band.z + 1)] * (len(block.core) - 2)
    narrowed = dataclasses.replace(block, core=(*depth, band.rows, band.columns))
    values = steps.apply(narrowed, model, UNWATCHED)
    return values[0] if depth else values
