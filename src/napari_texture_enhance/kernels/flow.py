"""The paper's TV-L1 gradient descent, stopped early.

    c += dt * (div(grad c / (|grad c| + 0.5)) + fidelity * (I - c) / sqrt((I - c)^2 + 1))

The step is stable while dt * (8 * sum(1 / spacing^2) + fidelity) <= 2. The paper's dt = 0.1 meets
that in a plane for fidelities up to 4. A volume's sum may pass 2: it then takes more, shorter
steps in proportion, so the flow runs for the same time.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from napari_texture_enhance.kernels.jit import finite_kernel
from napari_texture_enhance.kernels.solver_tiles import (
    LANES,
    Floats,
    Layout,
    Tile,
    padded_copy,
    padded_zeros,
    split,
)
from napari_texture_enhance.kernels.threads import Tick, no_tick, parallel_map, thread_count

Constants = tuple[np.float32, ...]

_TIME_STEP = 0.1
_GRADIENT_FLOOR = 0.5

# Steps for each pass over the image, and the largest tile.
_PLANE_PASS = 50, (1024, 1, 1024)
_VOLUME_PASS = 5, (128, 64, 512)


def flow(
    image: Floats,
    fidelity: float,
    *,
    steps: int = 50,
    spacing: Sequence[float] | None = None,
    unit: float = 1.0,
    tick: Tick = no_tick,
) -> Floats:
    """The cartoon of a finite plane or volume. `unit` is the size of one grey level."""
    layout = Layout.of(image.shape, spacing)
    count = _step_count(steps, layout.weights)
    if count == 0:
        return image.copy()
    rate = _TIME_STEP * steps / count * unit
    constants = tuple(map(np.float32, (rate, rate * fidelity, _GRADIENT_FLOOR * unit, unit**2)))
    depth, largest = _PLANE_PASS if layout.row_weight is None else _VOLUME_PASS
    source = layout.view(image)
    tiles = split(source.shape, largest, min(depth, count), thread_count())
    buffers = [np.empty(image.shape, np.float32) for _ in range(1 if count <= depth else 2)]
    cartoon = image
    for index, done in enumerate(range(0, count, depth)):
        before, cartoon = cartoon, buffers[index % 2]
        now = min(depth, count - done)
        views = source, layout.view(before), layout.view(cartoon)
        parallel_map(
            partial(_advance, *views, layout, constants, now),
            tiles,
            lambda part, done=done, now=now: tick((done + part * now) / count),  # type: ignore[misc]
        )
    return cartoon


def flow_reach(steps: int, spacing: Sequence[float] | None = None) -> tuple[int, ...]:
    """The halo along each axis that makes a block's flow the whole image's. None means a plane."""
    weights = (1.0, 1.0) if spacing is None else [1 / step for step in spacing]
    return (_step_count(steps, weights),) * len(weights)


def _step_count(steps: int, weights: Sequence[float]) -> int:
    stiffness = math.fsum(weight**2 for weight in weights) / 2
    return math.ceil(steps * max(1.0, stiffness))


def _advance(
    image: Floats,
    before: Floats,
    after: Floats,
    layout: Layout,
    constants: Constants,
    steps: int,
    tile: Tile,
) -> None:
    _, rows, columns = tile.shape
    cartoon = padded_copy(before[tile.window])
    _sweep(
        padded_copy(image[tile.window]),
        cartoon,
        padded_zeros((steps, rows, columns)),
        padded_zeros((columns,)),
        np.float32(layout.weights[0]),
        layout.row_weight,
        layout.column_weights(columns),
        constants,
    )
    after[tile.own] = cartoon[tile.local(tile.own)]


@finite_kernel
def _sweep(
    image: Floats,
    cartoon: Floats,
    layer_flux: Floats,
    row_flux: Floats,
    layer_weight: np.float32,
    row_weight: np.float32 | None,
    column_weights: Floats,
    constants: Constants,
) -> None:
    """Take all steps in one sweep, in place: each follows one layer behind the step before.

    `layer_flux` (for each step) and `row_flux` carry what left the previous layer and row.
    """
    layers, rows, _ = cartoon.shape
    steps = len(layer_flux)
    for front in range(layers + steps - 1):
        for step in range(max(0, front - layers + 1), min(steps, front + 1)):
            z = front - step
            for y in range(rows):
                # Past the border any other row will do as a neighbour, since its weight is zero.
                inner_z, inner_y = z + 1 < layers, y + 1 < rows
                _step_row(
                    image[z, y],
                    cartoon[z, y],
                    cartoon[z + 1, y] if inner_z else image[z, y],
                    cartoon[z, y + 1] if inner_y else image[z, y],
                    layer_flux[step, y],
                    row_flux,
                    layer_weight * np.float32(inner_z),
                    row_weight,
                    np.float32(inner_y),
                    column_weights,
                    constants,
                )


@finite_kernel
def _step_row(
    image: Floats,
    cartoon: Floats,
    next_layer: Floats,
    next_row: Floats,
    layer_flux: Floats,
    row_flux: Floats,
    layer_weight: np.float32,
    row_weight: np.float32 | None,
    inner_row: np.float32,
    column_weights: Floats,
    constants: Constants,
) -> None:
    rate, pull, gradient_floor, unit_squared = constants
    flux_in = np.float32(0)
    for x in range(len(cartoon) - LANES):
        here = cartoon[x]
        dx = (cartoon[x + 1] - here) * column_weights[x]
        dz = (next_layer[x] - here) * layer_weight
        square = dx * dx + dz * dz
        if row_weight is not None:
            dy = (next_row[x] - here) * (row_weight * inner_row)
            square += dy * dy
        scale = rate / (np.sqrt(square) + gradient_floor)
        flux_x = dx * scale * column_weights[x]
        flux_z = dz * scale * layer_weight
        change = flux_x - flux_in + flux_z - layer_flux[x]
        flux_in = flux_x
        layer_flux[x] = flux_z
        if row_weight is not None:
            flux_y = dy * scale * row_weight
            change += flux_y - row_flux[x]
            row_flux[x] = flux_y
        texture = image[x] - here
        change += pull * texture / np.sqrt(texture * texture + unit_squared)
        cartoon[x] = here + change
