"""A noise model between the input's units and the working scale."""

import dataclasses

import numpy as np

from napari_texture_enhance.denoise.model import NoiseModel
from napari_texture_enhance.methods.block import WHITE
from napari_texture_enhance.pipeline.intensity.scale import Scale


def _tangent(scale: Scale, level: float) -> tuple[float, float]:
    """The slope and offset of the scale at a working level. A logarithm has no one slope."""
    levels = np.array([level - 0.5, level + 0.5]) if scale.log else WHITE * np.array([0.4, 0.6])
    low, high = scale.value(levels)
    slope = float(np.ptp(levels) / (high - low)) if high > low else 1.0
    return slope, float(levels[0] - slope * low)


def on_working_scale(model: NoiseModel, scale: Scale) -> NoiseModel:
    """Exact for a linear scale. For a logarithm, the noise at the median stands for all."""
    median, background = scale.working(np.array([model.median, model.background_level]), 0).tolist()
    found = model.rescaled(*_tangent(scale, median))
    if scale.log:
        return dataclasses.replace(
            found, floor=found.deviation**2, gain=0.0, background_level=background
        )
    return found


def in_input_units(model: NoiseModel, scale: Scale) -> NoiseModel:
    """The inverse of `on_working_scale`."""
    slope, offset = _tangent(scale, model.median)
    return model.rescaled(1 / slope, -offset / slope)
