"""Contrast enhancement by cartoon-texture decomposition, for microscopy and medical images."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_texture_enhance import io, metrics
    from napari_texture_enhance.errors import Cancelled, InputError
    from napari_texture_enhance.methods.baselines import (
        BiHistogramEqualization,
        DynamicEqualization,
        GlobalEqualization,
        MinimumErrorEqualization,
    )
    from napari_texture_enhance.methods.clahe import CLAHE
    from napari_texture_enhance.methods.decomposition import CartoonTexture
    from napari_texture_enhance.methods.hue_preserving import HuePreservingContrast
    from napari_texture_enhance.methods.phase_transition import PhaseTransition
    from napari_texture_enhance.methods.texture_equalization import TextureEqualization
    from napari_texture_enhance.pipeline.api import decompose, enhance
    from napari_texture_enhance.pipeline.recipe import Recipe
    from napari_texture_enhance.pipeline.results import Decomposition, Report, Result

__all__ = [
    "CLAHE",
    "BiHistogramEqualization",
    "Cancelled",
    "CartoonTexture",
    "Decomposition",
    "DynamicEqualization",
    "GlobalEqualization",
    "HuePreservingContrast",
    "InputError",
    "MinimumErrorEqualization",
    "PhaseTransition",
    "Recipe",
    "Report",
    "Result",
    "TextureEqualization",
    "decompose",
    "enhance",
    "io",
    "metrics",
]

# Names load on first use, so that napari can ask the reader about a file without importing Numba.
_MODULES = ("io", "metrics")
_HOMES = {
    "errors": ("Cancelled", "InputError"),
    "methods.baselines": (
        "BiHistogramEqualization",
        "DynamicEqualization",
        "GlobalEqualization",
        "MinimumErrorEqualization",
    ),
    "methods.clahe": ("CLAHE",),
    "methods.decomposition": ("CartoonTexture",),
    "methods.hue_preserving": ("HuePreservingContrast",),
    "methods.phase_transition": ("PhaseTransition",),
    "methods.texture_equalization": ("TextureEqualization",),
    "pipeline.api": ("decompose", "enhance"),
    "pipeline.recipe": ("Recipe",),
    "pipeline.results": ("Decomposition", "Report", "Result"),
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
