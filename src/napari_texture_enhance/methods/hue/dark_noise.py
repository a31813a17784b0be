"""How strong the noise is in a picture's dark, flat parts."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from napari_texture_enhance.denoise.level_function import fit_noise_levels
from napari_texture_enhance.methods.block import WHITE, Block, marked_planes

_PATCH = 8
_DARK, _FEWEST_FOR_A_FIELD = WHITE / 4, 8
_MOST_PIXELS, _RUN = 1 << 19, 8 * _PATCH
# The median over the lowest decile of many patches' deviations: noise is even, and texture is not.
_MOST_UNEVEN = 1.5


class DarkNoise(NamedTuple):
    deviation: float
    in_dark_field: bool = False
    """It was measured in patches that are dark, alike, and hold only noise."""


def dark_noise(samples: list[Block]) -> DarkNoise:
    """The deviation within the darkest quarter of the patches, if they hold only noise.

    If they hold texture, it is what the smoothest patches of the whole picture predict for their
    brightness.
    """
    blocks = [_thinned(block) for block in samples]
    level, deviation = np.concatenate([_levels_and_deviations(b) for b in blocks], axis=1)
    if not level.size:
        return DarkNoise(0.0)
    limit = np.quantile(level, 0.25)
    lowest, middle = np.quantile(deviation[level <= limit], [0.1, 0.5])
    if middle <= _MOST_UNEVEN * lowest:
        dark = level[level <= limit]
        flat = dark.size >= _FEWEST_FOR_A_FIELD and dark.std() < middle / 4
        return DarkNoise(float(middle), bool(flat and limit < _DARK))
    return DarkNoise(math.sqrt(fit_noise_levels(marked_planes(blocks)).variance(limit)))


def _thinned(block: Block) -> Block:
    """Runs of rows from all over a block, as `[colour, y, x]`."""
    height, width = block.image.shape[:2]
    rows = np.arange(height) // _RUN % (height * width // _MOST_PIXELS + 1) == 0
    image = np.clip(np.moveaxis(np.atleast_3d(block.image[rows]), -1, 0), 0, WHITE, order="C")
    valid = None if block.valid is None else np.broadcast_to(block.valid[rows], image.shape)
    return dataclasses.replace(block, image=image, valid=valid)


def _levels_and_deviations(block: Block) -> np.ndarray:
    """Of each whole valid patch: the mean, and the deviation of its finest noise."""
    image = block.image if block.valid is None else np.where(block.valid, block.image, np.nan)
    down, across = (side // _PATCH for side in image.shape[1:])
    patches = image[:, : down * _PATCH, : across * _PATCH]
    patches = patches.reshape(len(image), down, _PATCH, across, _PATCH)
    patches = np.ascontiguousarray(patches.transpose(2, 4, 0, 1, 3))
    # The difference along both axes cancels shading and upright edges. Its norm is 2.
    rest = np.diff(np.diff(patches, axis=0), axis=1)
    deviation = np.sqrt((rest**2).mean(axis=(0, 1, 2))) / 2
    found = np.stack([patches.mean(axis=(0, 1, 2)), deviation]).reshape(2, -1)
    return found[:, np.isfinite(found[1])]
