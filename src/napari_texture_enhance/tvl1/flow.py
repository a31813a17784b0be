"""The paper's TV-L1 gradient descent, stopped early.

    c += dt * (div(grad c / (|grad c| + 0.5)) + fidelity * (I - c) / sqrt((I - c)^2 + 1))

The step is stable while dt * (8 * sum(1 / spacing^2) + fidelity) <= 2. The paper's dt = 0.1 meets
that in a plane for fidelities up to 4. A volume's sum may pass 2: it then takes more, shorter
steps in proportion, so the flow runs for the same time.

Estimated reciprocals save a quarter of the time, and move the cartoon by thousandths of a level.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from napari_texture_enhance.runtime.jit import (
    allow_estimates,
    assume_no_overlap,
    finite_kernel,
    inner_kernel,
)
from napari_texture_enhance.runtime.progress import UNWATCHED, Monitor
from napari_texture_enhance.runtime.simd.values import LANES
from napari_texture_enhance.runtime.threads import parallel_map, thread_count
from napari_texture_enhance.tvl1.tiles import (
    ONE,
    ZERO,
    Factors,
    Floats,
    SolverAxes,
    Tile,
    padded_zeros,
    split,
)

Constants = tuple[np.float32, ...]

# Both as in the paper's formula above.
_TIME_STEP = 0.1
_GRADIENT_FLOOR = 0.5

# Steps for each pass over the image, and the largest tile. A plane takes the paper's 50 steps in
# one pass. A volume's halo has six sides, so it must be thin.
_PLANE_PASS = 50, (2048, 1, 2048)
_VOLUME_PASS = 8, (256, 128, 256)
# Narrow tiles take more layers at a time, since threads queue for the GIL between batches.
_BATCH_PIXELS = 1 << 18


def flow(
    image: Floats,
    fidelity: float,
    *,
    steps: int = 50,
    spacing: Sequence[float] | None = None,
    unit: float = 1.0,
    monitor: Monitor = UNWATCHED,
) -> Floats:
    """The cartoon of a finite plane or volume. `unit` is the size of one grey level."""
    layout = SolverAxes.of(image.shape, spacing)
    count = _step_count(steps, layout.weights)
    if count == 0 or image.size == 1:
        return image.copy()
    rate = _TIME_STEP * steps / count * unit
    # Lengths are counted in columns, which saves the loop a multiplication.
    width = layout.weights[2]
    stiffness = layout.for_kernels([(weight / width) ** 2 for weight in layout.weights])
    values = rate * width, rate * fidelity, _GRADIENT_FLOOR * unit / width, unit**2
    constants = tuple(map(np.float32, values))
    depth, largest = _PLANE_PASS if layout.is_plane else _VOLUME_PASS
    source = layout.view(image)
    tiles = split(source.shape, largest, min(depth, count), thread_count())
    buffers = [np.empty(image.shape, np.float32) for _ in range(1 if count <= depth else 2)]
    cartoon = image
    for index, done in enumerate(range(0, count, depth)):
        before, cartoon = cartoon, buffers[index % 2]
        now = min(depth, count - done)
        views = source, layout.view(before), layout.view(cartoon)
        parallel_map(
            partial(_advance, *views, stiffness, constants, now, depth),
            tiles,
            monitor.part(done / count, (done + now) / count),
        )
    return cartoon


def flow_reach(steps: int, spacing: Sequence[float] | None = None) -> tuple[int, ...]:
    """The halo along each axis that makes a block's flow the whole image's. None means a plane."""
    weights = (1.0, 1.0) if spacing is None else [1 / step for step in spacing]
    return (_step_count(steps, weights),) * len(weights)


def _step_count(steps: int, weights: Sequence[float]) -> int:
    # Relative to a plane of square pixels, whose sum is 2.
    stiffness = math.fsum(weight**2 for weight in weights) / 2
    return math.ceil(steps * max(1.0, stiffness))


def _advance(
    image: Floats,
    before: Floats,
    after: Floats,
    stiffness: Factors,
    constants: Constants,
    steps: int,
    depth: int,
    tile: Tile,
) -> None:
    """Stream a tile through a ring of two batches of `depth` or more layers, which stays in cache.

    No step lags more than `depth` layers, so sweeping one batch finishes the batch before it.
    """
    layers, rows, columns = shape = tile.shape
    batch = max(depth, _BATCH_PIXELS // (rows * columns))
    source, cartoon = ring = padded_zeros((2, min(2 * batch, layers), rows, columns))
    fluxes = padded_zeros((steps + 1, rows, columns))
    windows = image[tile.window], before[tile.window]
    output, (own, *across) = after[tile.own], tile.local(tile.own)
    for start in range(0, layers, batch):
        for buffer, window in zip(ring, windows, strict=True):
            fresh = window[start : start + batch]
            buffer[start % (2 * batch) :][: len(fresh), :, :columns] = fresh
        is_last = start + batch >= layers
        fronts = start - 1, layers + steps if is_last else start + batch - 1
        sizes = fronts, shape, tile.cuts
        _sweep(source, cartoon, fluxes[1:], fluxes[0, 0], *sizes, *stiffness[:2], constants)
        for done in (start - batch, start) if is_last else (start - batch,):
            first, stop = max(done, own.start), min(done + batch, own.stop)
            if first < stop:
                finished = cartoon[first % (2 * batch) :][: stop - first, *across]
                output[first - own.start : stop - own.start] = finished


@finite_kernel
def _sweep(
    image: Floats,
    cartoon: Floats,
    layer_flux: Floats,
    row_flux: Floats,
    fronts: tuple[int, int],
    shape: tuple[int, ...],
    cuts: tuple[int, int],
    layer_stiffness: np.float32,
    row_stiffness: np.float32 | None,
    constants: Constants,
) -> None:
    """Move the first step through the layers `fronts`, in place; each later one is a layer behind.

    `layer_flux` (for each step) and `row_flux` carry what left the previous layer and row.
    """
    allow_estimates()
    layers, rows, columns = shape
    steps, ring = len(layer_flux), len(cartoon)
    for front in range(fronts[0], fronts[1]):
        for step in range(max(0, front - layers + 1), min(steps, front + 1)):
            layer, remaining = front - step, steps - step
            if layer < cuts[0] - remaining or layer >= layers - cuts[1] + remaining:
                continue  # Too far out in the halo to matter any more.
            z = layer % ring
            next_z = z + 1 if z + 1 < ring else 0
            for y in range(rows):
                # Past the border any other row will do as a neighbour, since it counts for zero.
                inner_z, inner_y = layer + 1 < layers, y + 1 < rows
                _step_row(
                    image[z, y],
                    cartoon[z, y],
                    cartoon[next_z, y] if inner_z else image[z, y],
                    cartoon[z, y + 1] if inner_y else image[z, y],
                    layer_flux[step, y],
                    row_flux,
                    columns,
                    layer_stiffness if inner_z else ZERO,
                    row_stiffness,
                    ONE if inner_y else ZERO,
                    constants,
                )


@inner_kernel
def _step_row(
    image: Floats,
    cartoon: Floats,
    next_layer: Floats,
    next_row: Floats,
    layer_flux: Floats,
    row_flux: Floats,
    columns: int,
    layer_stiffness: np.float32,
    row_stiffness: np.float32 | None,
    inner_row: np.float32,
    constants: Constants,
) -> None:
    assume_no_overlap()
    rate, pull, gradient_floor, unit_squared = constants
    cartoon[columns] = cartoon[columns - 1]  # Nothing flows into the padding.
    flux_in = ZERO
    for x in range(len(cartoon) - LANES):
        here = cartoon[x]
        dx, dz = cartoon[x + 1] - here, next_layer[x] - here
        push_z = dz * layer_stiffness
        square = dx * dx + dz * push_z
        if row_stiffness is not None:
            dy = next_row[x] - here
            push_y = dy * (row_stiffness * inner_row)
            square += dy * push_y
        scale = ONE / (np.sqrt(square) + gradient_floor)
        flux_x, flux_z = dx * scale, push_z * scale
        change = flux_x - flux_in + flux_z - layer_flux[x]
        flux_in, layer_flux[x] = flux_x, flux_z
        if row_stiffness is not None:
            change += push_y * scale - row_flux[x]
            row_flux[x] = push_y * scale
        texture = image[x] - here
        pulled = pull * texture / np.sqrt(texture * texture + unit_squared)
        cartoon[x] = here + (rate * change + pulled)
