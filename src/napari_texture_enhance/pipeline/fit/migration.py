"""Fits of recipe version 2, which stored their noise as "grain" on the working scale."""

from typing import Any

import numpy as np

from napari_texture_enhance.denoise.model import NoiseModel
from napari_texture_enhance.methods.block import WHITE
from napari_texture_enhance.pipeline.denoising.units import in_input_units
from napari_texture_enhance.pipeline.intensity.scale import Scale


def with_noise_model(findings: dict[str, Any], scale: Scale) -> dict[str, Any]:
    """The findings as version 3 has them. The curves stay as they are, and so do the tones."""
    if "grain" not in findings:
        return findings
    old = findings["grain"]
    # Its floor and growth were those of a second difference. The spectrum's mean gives a pixel's.
    spectrum = np.array(old["spectrum"], float)
    power = float(spectrum.mean())
    floor, gain = power * old["floor"], power * old["growth"]
    typical = findings["noise"][2] if "noise" in findings else 0.0
    model = NoiseModel(
        floor=floor,
        gain=gain,
        spectrum=tuple(map(tuple, (spectrum / power).tolist())),
        median=max((typical**2 - floor) / gain, 0.0) if gain else float(old["field"]),
        background_level=float(old["field"]),
        bright=WHITE,
    )
    kept = {key: value for key, value in findings.items() if key not in ("grain", "too_small")}
    return kept | {"noise_model": in_input_units(model, scale).to_dict()}
