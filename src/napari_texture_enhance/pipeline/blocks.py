"""A piece of the caller's pixels as the blocks that a method sees, grey or colour."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_texture_enhance.methods.block import WHITE, Block, Prepared
from napari_texture_enhance.methods.shared import colour
from napari_texture_enhance.methods.steps import Prepares
from napari_texture_enhance.pipeline.denoising.packing import scale_of_denoised
from napari_texture_enhance.pipeline.fill import fill_from_nearest
from napari_texture_enhance.pipeline.intensity.scale import Scale
from napari_texture_enhance.pipeline.pieces import Piece, Setting
from napari_texture_enhance.runtime.bands import Band, from_bands, whole
from napari_texture_enhance.runtime.jit import kernel
from napari_texture_enhance.runtime.progress import Monitor

_TAKE_OUT = {"lab": colour.lightness, "hue": colour.intensity}


class Blocks:
    """The blocks of one piece: one, or three if R, G and B are treated apart."""

    def __init__(self, piece: Piece, setting: Setting, monitor: Monitor) -> None:
        self.piece, self.setting = piece, setting
        self.mode = setting.steps.needs.colour if piece.is_rgb else "grey"
        self.finite, self._monitor = piece.finite(), monitor
        self.denoised = piece.denoised if setting.steps.needs.denoising else None
        self._each: list[Block] | None = None

    @property
    def each(self) -> list[Block]:
        """Made on first use, since rendering by table needs none."""
        if self._each is None:
            piece, valid = self.piece, self.piece.counted(self.setting.padding)
            images = self._images(False)
            denoised: Sequence[np.ndarray | None] = [None] * len(images)
            if self.denoised is not None:
                denoised = self._images(True)
            self._each = [
                Block(image, valid, piece.core, piece.origin, denoised=clean)
                for image, clean in zip(images, denoised, strict=True)
            ]
        return self._each

    def scale(self, band: Band) -> Scale:
        return self.setting.scale_at(self.piece.origin[0] + band.z)

    def scaled(self, band: Band, denoised: bool = False) -> np.ndarray:
        """A band of grey or RGB on the working scale: as it was given, or `denoised`."""
        margin = 0 if self.piece.is_rgb else self.setting.steps.needs.margin
        pixels, scale = self.piece.colours, self.scale(band)
        if denoised and self.denoised is not None:
            pixels, scale = self.denoised, scale_of_denoised(scale, self.denoised.dtype)
        values = scale.working(pixels[band.at], margin)
        return values if self.finite is None else np.nan_to_num(values, copy=False)

    def _images(self, denoised: bool) -> list[np.ndarray]:
        everything, monitor = whole(self.piece.pixels.shape[: len(self.piece.core)]), self._monitor
        if self.mode in _TAKE_OUT:

            def brightness(band: Band) -> np.ndarray:
                rgb = self.scaled(band, denoised)
                return _TAKE_OUT[self.mode](rgb.reshape(-1, 3)).reshape(rgb.shape[:2])

            return [self._filled(from_bands(brightness, everything, monitor=monitor))]
        scaled, samples = partial(self.scaled, denoised=denoised), (3,) if self.piece.is_rgb else ()
        image = from_bands(scaled, everything, monitor=monitor, samples=samples)
        images = [image[..., k].copy() for k in range(3)] if self.mode == "rgb" else [image]
        return [self._filled(own) for own in images]

    def _filled(self, image: np.ndarray) -> np.ndarray:
        if self.finite is not None:
            for plane in np.moveaxis(image, -1, 0) if self.mode == "joint" else [image]:
                for z in np.ndindex(plane.shape[:-2]):
                    fill_from_nearest(plane[z], self.finite[z])
        return image

    def prepare(self, steps: Prepares[Any], monitor: Monitor) -> list[Prepared]:
        """Run the method's costly step on each block."""
        share = 1 / len(self.each)
        return [
            steps.prepare(block, monitor.part(k * share, (k + 1) * share))
            for k, block in enumerate(self.each)
        ]

    def attach(self, prepared: Sequence[Prepared]) -> None:
        self._each = [
            dataclasses.replace(block, prepared=part)
            for block, part in zip(self.each, prepared, strict=True)
        ]

    def coloured(self, band: Band, planes: Sequence[np.ndarray]) -> np.ndarray:
        """A band's grey or RGB on the working scale, given new values for each block."""
        if self.mode in _TAKE_OUT:
            # From the denoised pixels, or the noise would stay in the colours.
            kept = 1 if self.denoised is None else self.setting.steps.kept_noise
            rgb = self.scaled(band, kept != 1)
            if 0 < kept < 1:
                _move_towards(rgb.ravel(), self.scaled(band).ravel(), np.float32(kept))
            target = np.clip(planes[0], 0, WHITE).ravel()
            if self.mode == "lab":
                return colour.with_lightness(rgb.reshape(-1, 3), target).reshape(rgb.shape)
            least_gain = float(self.setting.steps.needs.fits_tones)
            return colour.with_intensity(rgb.reshape(-1, 3), target, least_gain).reshape(rgb.shape)
        return np.stack(planes, axis=-1) if self.mode == "rgb" else planes[0]


@kernel
def _move_towards(values: np.ndarray, others: np.ndarray, share: np.float32) -> None:
    for i in range(values.size):
        values[i] += share * (others[i] - values[i])
