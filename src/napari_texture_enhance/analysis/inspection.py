"""What texture equalisation sees in a plane, for plots."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_texture_enhance.methods.block import WHITE, Block
from napari_texture_enhance.methods.texture.decomposition import FIDELITY_GRID
from napari_texture_enhance.methods.texture.method import TextureEqualization
from napari_texture_enhance.methods.texture.steps import TextureSteps
from napari_texture_enhance.pipeline.blocks import Blocks
from napari_texture_enhance.pipeline.driver import Driver
from napari_texture_enhance.pipeline.named import described
from napari_texture_enhance.pipeline.passes import Passes
from napari_texture_enhance.pipeline.recipe import Recipe
from napari_texture_enhance.pipeline.run import opened
from napari_texture_enhance.runtime.progress import Monitor


@dataclass(frozen=True)
class Histograms:
    """Counts at `levels`, which are in the input's units, and the global curve (0-255)."""

    levels: np.ndarray
    input: np.ndarray
    cartoon: np.ndarray
    weighted: np.ndarray
    curve: np.ndarray
    locality: float
    """As settled for this plane."""


def _settled(
    plane: Any,
    recipe: Recipe,
    axes: str | None,
    mask: Any,
    padding: float | None,
    modality: str | None,
    monitor: Monitor,
    calibrate: bool = True,
    **changes: Any,
) -> Passes:
    """Settled passes with one curve. Other methods are shown the default equalisation."""
    own = isinstance(recipe.method, TextureEqualization)
    method = recipe.method if own else TextureEqualization()
    method = dataclasses.replace(method, **{"region_size": None, **changes})
    if recipe.fitted:
        fit = dataclasses.replace(recipe.fitted, method=method)
        recipe = dataclasses.replace(recipe, method=method, fitted=fit if own else None)
    recipe = dataclasses.replace(recipe, method=method, frames="shared", volumetric=False)
    passes, _ = opened(described(np.asarray(plane), axes, None, padding, modality), recipe, mask)
    Driver(passes).settle(monitor, calibrate)
    return passes


def histograms(
    plane: Any,
    recipe: Recipe,
    axes: str | None = None,
    mask: Any = None,
    monitor: Monitor | None = None,
    padding: float | None = None,
    modality: str | None = None,
) -> Histograms:
    """The histograms that lead to a plane's global curve."""
    monitor = monitor or Monitor()
    passes = _settled(plane, recipe, axes, mask, padding, modality, monitor.part(0, 0.3))

    def count(piece: Any, setting: Any, part: Monitor) -> np.ndarray:
        blocks, steps = Blocks(piece, setting, part.silent()), setting.steps
        blocks.attach(blocks.prepare(steps, part))
        return np.sum([_counts(block, steps, part) for block in blocks.each], axis=0)

    found = passes.pieces.map(count, passes.setting_of, passes.halo, monitor.part(0.3, 1))
    index, (given, cartoon, weighted) = next(found)
    setting = passes.setting_of(index)
    curve = setting.steps.fit(weighted.reshape(1, 1, 1, -1))
    if passes.recipe.fitted:
        curve = np.mean(passes.recipe.fitted.channels[0].models, axis=0)
    levels = setting.scales[0].value(np.linspace(0, WHITE, curve.size))
    return Histograms(levels, given, cartoon, weighted, curve, setting.steps.parameters["locality"])


def _counts(block: Block, steps: TextureSteps, monitor: Monitor) -> Any:
    edges = (-steps.unit / 2, WHITE + steps.unit / 2)
    plain = [
        np.histogram(a if block.valid is None else a[block.valid], steps.settings.levels, edges)[0]
        for a in (block.image, steps.cartoon(block))
    ]
    return np.stack([*plain, steps.gather(block, monitor).values.ravel()])


def entropy_by_fidelity(
    plane: Any,
    recipe: Recipe,
    axes: str | None = None,
    mask: Any = None,
    monitor: Monitor | None = None,
    padding: float | None = None,
    modality: str | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The grid of fidelities and the entropies that the automatic choice compares."""
    monitor = monitor or Monitor()
    given = plane, recipe, axes, mask, padding, modality, monitor.silent()
    passes = _settled(*given, calibrate=False, size=None, fidelity="auto")
    steps, samples = passes.steps_of(0), next(passes.samples(monitor.silent()))
    assert isinstance(steps, TextureSteps)
    steps = steps.changed(fidelity=FIDELITY_GRID[0])  # So that only the rest is chosen.
    steps = steps.given(steps.calibrate(samples, monitor.silent()))
    return np.array(FIDELITY_GRID), np.array(steps.entropies(samples, monitor))
