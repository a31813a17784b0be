"""The one way in for the library, the widgets and the command."""

import dataclasses
import os
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_texture_enhance.methods.decomposition.method import CartoonTexture
from napari_texture_enhance.methods.decomposition.steps import LayerSteps
from napari_texture_enhance.methods.findings import ImageFacts
from napari_texture_enhance.methods.registry import entry_of
from napari_texture_enhance.methods.texture.method import TextureEqualization
from napari_texture_enhance.pipeline import shortcut
from napari_texture_enhance.pipeline.axes import layout_of
from napari_texture_enhance.pipeline.cache import (
    Cache,
    DenoisingOf,
    DiskCache,
    MemoryCache,
    SingleUseCache,
)
from napari_texture_enhance.pipeline.decomposition import completion
from napari_texture_enhance.pipeline.denoising.excerpt import Excerpt, Surroundings
from napari_texture_enhance.pipeline.driver import Driver
from napari_texture_enhance.pipeline.in_memory import InMemory
from napari_texture_enhance.pipeline.inputs import (
    checked_image,
    checked_mask,
    is_lazy,
)
from napari_texture_enhance.pipeline.named import NamedArray, described
from napari_texture_enhance.pipeline.passes import Passes
from napari_texture_enhance.pipeline.recipe import Recipe
from napari_texture_enhance.pipeline.render import output_types
from napari_texture_enhance.pipeline.report import report_of
from napari_texture_enhance.pipeline.result import Result
from napari_texture_enhance.pipeline.second_compiler import compile_denoiser_during
from napari_texture_enhance.runtime.errors import InputError
from napari_texture_enhance.runtime.progress import Monitor

if TYPE_CHECKING:
    from napari_texture_enhance.pipeline.chunked.reader import Chunked

PARTS = {"cartoon", "texture", "texture_map"}


def opened(
    image: NamedArray,
    recipe: Recipe,
    mask: Any,
    cache: Cache | None = None,
    outputs: Collection[str] = (),
    scratch: str | os.PathLike[str] | None = None,
) -> "tuple[Passes, InMemory | Chunked]":
    """Check the inputs, and that there is room for these `outputs`."""
    data, entry = checked_image(image.data), entry_of(recipe.method)
    layout = layout_of(data.shape, image.axes, image.spacing, recipe.volumetric)
    if recipe.volumetric and not entry.steps.volumetric:
        raise InputError(f"{entry.title} works on planes only. Turn volumetric (3-D) off.")
    mask = checked_mask(image.aligned(mask), layout, is_lazy(data))
    method = recipe.method.resolved(layout.frame, image.pixel_size)
    steps = entry.steps(method, layout.frame, ImageFacts(image.modality, layout.samples > 2))
    pieces: InMemory | Chunked
    if is_lazy(data):
        from napari_texture_enhance.pipeline.chunked import reader  # Dask is slow to import.

        pieces = reader.Chunked(layout.arranged(data), mask, layout, steps.whole_frame, scratch)
        pieces.require_memory(steps, entry.title)
    else:
        pieces = InMemory(layout.arranged(data), mask, layout)
        pieces.require_memory(steps, entry.title, outputs)
    passes = Passes(pieces, recipe, steps, cache or Cache())
    passes.given_padding = image.padding
    if image.excerpt:
        passes.surroundings = Surroundings(image.excerpt, layout, recipe.frames == "independent")
    passes.notes += image.notes
    passes.display_ranges = image.display_ranges
    if recipe.fitted:
        recipe.fitted.check(passes.grouping.channels, layout.samples > 2, image.channel_names)
        passes.notes += recipe.fitted.notes
    return passes, pieces


def run(
    data: Any,
    recipe: Recipe,
    *,
    axes: str | None = None,
    spacing: Any = None,
    mask: Any = None,
    padding: float | None = None,
    monitor: Monitor | None = None,
    cache: Cache | None = None,
    scratch: str | os.PathLike[str] | None = None,
    outputs: Collection[str] | None = None,
    modality: str | None = None,
    unit: str | None = None,
    excerpt: Excerpt | None = None,
) -> Result:
    """Run a recipe. Arrays that are not among `outputs`, or that its method lacks, are `None`.

    Lazy data is denoised and solved once here, and kept in a temporary folder under `scratch`,
    so the lazy results are cheap to compute. A `cache` that the caller keeps for one in-memory
    array and mask spares that work when only the curve changes.
    `modality` is what the file says it is, as `io.Image` has it: a hint for automatic settings.
    `data` may also be an `io.Image` or an xarray, whose notes then join the report's.
    An `excerpt` says what an in-memory `data` is a part of, for its denoising.
    """
    monitor = monitor or Monitor()
    image = described(data, axes, spacing, padding, modality, unit)
    image = dataclasses.replace(image, excerpt=excerpt)
    method = recipe.method
    wanted = entry_of(method).steps.usual_outputs(method) if outputs is None else outputs
    if not (isinstance(method, TextureEqualization) and method.size and PARTS & set(wanted)):
        return _run(image, recipe, mask, wanted, monitor, cache, cache, scratch)
    # The curve's quick solver does not follow the feature size, so the parts get their own run.
    earlier, rest = cache or MemoryCache(), set(wanted) - PARTS
    toned = _run(image, recipe, mask, rest, monitor.part(0, 0.3), earlier, cache, scratch)
    exact = CartoonTexture.like(method)
    split = dataclasses.replace(recipe, method=exact, fitted=None)
    layers = {*LayerSteps.usual_outputs(exact)} - PARTS | PARTS & set(wanted)
    parts = _run(
        image, split, mask, layers, monitor.part(0.3, 1), DenoisingOf(earlier), None, scratch
    )
    return dataclasses.replace(toned, decomposition=parts.decomposition)


def _compile_tones(dtype: np.dtype) -> None:
    """The kernels that follow the denoising."""
    image = np.random.default_rng(0).integers(0, 100, (64, 64)).astype(dtype)
    method = TextureEqualization(texture_gain=2, noise_threshold=0, soften=1, flatten=1)
    run(image, Recipe(method), outputs=["enhanced"])


def _run(
    image: NamedArray,
    recipe: Recipe,
    mask: Any,
    wanted: Collection[str],
    monitor: Monitor,
    earlier: Cache | None,
    cache: Cache | None,
    scratch: str | os.PathLike[str] | None,
) -> Result:
    """`earlier` keeps what was measured and denoised, and `cache` the cartoons."""
    outputs = completion.outputs_to_render(recipe.method, wanted)
    passes, pieces = opened(image, recipe, mask, earlier, {*outputs, *wanted}, scratch)
    completion.check_room(passes, image, wanted)
    if passes.steps.needs.denoising and isinstance(recipe.method, TextureEqualization):
        compile_denoiser_during(lambda: _compile_tones(pieces.dtype), monitor.silent())
    whole, monitor = monitor, monitor.part(0, 0.8 if "objects" in wanted else 1)
    steps = passes.steps
    passes.probes = shortcut.probes(passes, outputs)
    if passes.probes and not isinstance(pieces, InMemory):
        pieces.hold(passes.probes, monitor.silent())
    try:
        driver = Driver(passes)
        settled = 0.15 if not steps.needs.denoising else 0.7 if steps.uses_range else 0.95
        driver.settle(monitor.part(0, settled))
        monitor = monitor.part(settled, 1)
        unprepared = shortcut.is_unprepared(passes, outputs)
        if isinstance(pieces, InMemory):
            cache, solved = cache or (Cache() if unprepared else SingleUseCache()), 0.85
        else:
            pieces.require_memory(steps, entry_of(recipe.method).title, halo=passes.halo)
            cache, solved = Cache() if unprepared else DiskCache(pieces.scratch), 0.98
        driver.find_curves(cache, unprepared, monitor.part(0, solved))
        types = output_types(steps, pieces.dtype, outputs)
        rest = monitor.part(solved, 1)
        arrays = pieces.outputs(types, passes.setting_of, passes.halo, cache, rest)
    except BaseException:
        if not isinstance(pieces, InMemory):
            pieces.discard()
        raise
    if "denoised" in types and all(s.steps.kept_noise == 1 for s in passes.settings.values()):
        passes.notes.append("These settings remove no noise, so the denoised image is the input.")
    arrays = {name: pieces.layout.restored(array) for name, array in arrays.items()}
    passes.notes += completion.layer_notes(passes, image, wanted)
    region = checked_mask(image.aligned(mask), pieces.layout, is_lazy(image.data))
    report, rest = report_of(passes), whole.part(0.8, 1)
    result = completion.completed(arrays, report, passes, image, region, wanted, rest)
    whole(1)
    return result
