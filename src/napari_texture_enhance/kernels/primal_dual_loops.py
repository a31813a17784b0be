"""The compiled loops of the primal-dual solver, on one tile.

A tile's `state` is (field, layer, row, column), with a layer of zeros before and after it.
A plane has no `DUAL_Y` field.
"""

import numpy as np

from napari_texture_enhance.kernels.jit import finite_kernel
from napari_texture_enhance.kernels.solver_tiles import LANES, Floats

IMAGE, TEXTURE, DUAL_X, DUAL_Z, DUAL_Y = 0, 1, 2, 3, -1


@finite_kernel
def sweep(
    state: Floats,
    leading: Floats,
    layer_weight: np.float32,
    row_weight: np.float32 | None,
    column_weights: Floats,
    fidelity: np.float32,
    schedule: Floats,
) -> None:
    """One iteration for each (primal step, dual step, relaxation) of `schedule`, in one sweep.

    Each follows one layer behind the one before. The extrapolated cartoon is only needed for one
    layer of each iteration, which `leading` holds.
    """
    _, padded_layers, rows, _ = state.shape
    last = padded_layers - 2
    zeros = state[IMAGE, 0, 0]
    for front in range(last + len(schedule)):
        for index in range(max(0, front - last), min(len(schedule), front + 1)):
            z = front - index
            for y in range(rows):
                _iterate_row(
                    state[IMAGE, z + 1, y],
                    state[TEXTURE, z + 1, y],
                    state[DUAL_X, z + 1, y],
                    state[DUAL_Z, z + 1, y],
                    state[DUAL_Y, z + 1, y],
                    state[DUAL_Y, z + 1, y - 1] if y else zeros,
                    state[DUAL_X, z, y],
                    state[DUAL_Z, z, y],
                    state[DUAL_Y, z, y],
                    leading[index, y],
                    leading[index, y + 1] if y + 1 < rows else zeros,
                    layer_weight,
                    row_weight,
                    column_weights,
                    np.float32(z < last),
                    np.float32(y + 1 < rows),
                    fidelity,
                    schedule[index, 0],
                    schedule[index, 1] * np.float32(z > 0),
                    schedule[index, 2],
                )


@finite_kernel
def _iterate_row(
    image: Floats,
    texture: Floats,
    ahead_x: Floats,
    ahead_z: Floats,
    ahead_y: Floats,
    ahead_previous_y: Floats,
    dual_x: Floats,
    dual_z: Floats,
    dual_y: Floats,
    leading: Floats,
    leading_next_row: Floats,
    layer_weight: np.float32,
    row_weight: np.float32 | None,
    column_weights: Floats,
    inner_layer: np.float32,
    inner_row: np.float32,
    fidelity: np.float32,
    primal_step: np.float32,
    dual_step: np.float32,
    relaxation: np.float32,
) -> None:
    """The primal step of a row in the layer ahead, and with it the dual step of this layer's."""
    limit = primal_step * fidelity
    column_weight = column_weights[0]
    previous_x = np.float32(0)
    for x in range(len(image) - LANES):
        divergence = (ahead_x[x] - previous_x) * column_weight
        divergence += (ahead_z[x] - dual_z[x]) * layer_weight
        previous_x = ahead_x[x]
        if row_weight is not None:
            divergence += (ahead_y[x] - ahead_previous_y[x]) * row_weight
        old = texture[x]
        moved = old - primal_step * divergence
        new = moved - min(max(moved, -limit), limit)
        extrapolated = image[x] - (new + new - old)

        here = leading[x]
        px = dual_x[x] + (leading[x + 1] - here) * column_weights[x] * dual_step
        pz = dual_z[x] + (extrapolated - here) * (layer_weight * inner_layer * dual_step)
        square = px * px + pz * pz
        if row_weight is not None:
            py = dual_y[x] + (leading_next_row[x] - here) * (row_weight * inner_row * dual_step)
            square += py * py
        scale = relaxation / np.sqrt(max(square, np.float32(1)))
        kept = np.float32(1) - relaxation
        dual_x[x] = kept * dual_x[x] + scale * px
        dual_z[x] = kept * dual_z[x] + scale * pz
        if row_weight is not None:
            dual_y[x] = kept * dual_y[x] + scale * py
        texture[x] = kept * old + relaxation * new
        leading[x] = extrapolated


@finite_kernel
def bounds(
    state: Floats,
    start: tuple[int, ...],
    stop: tuple[int, ...],
    layer_weight: np.float32,
    row_weight: np.float32 | None,
    column_weights: Floats,
    fidelity: np.float32,
    low: np.float32,
    high: np.float32,
) -> tuple[float, float]:
    """A box's share of the energy, and of the gap between that and a bound below the optimum."""
    _, padded_layers, rows, _ = state.shape
    energy = gap = 0.0
    for z in range(start[0] + 1, stop[0] + 1):
        next_z = min(z + 1, padded_layers - 2)
        for y in range(start[1], stop[1]):
            next_y = min(y + 1, rows - 1)
            for x in range(start[2], stop[2]):
                value, texture = state[IMAGE, z, y, x], state[TEXTURE, z, y, x]
                here = value - texture
                dx = state[IMAGE, z, y, x + 1] - state[TEXTURE, z, y, x + 1] - here
                dz = state[IMAGE, next_z, y, x] - state[TEXTURE, next_z, y, x] - here
                dx *= column_weights[x]
                dz *= layer_weight
                px, pz = state[DUAL_X, z, y, x], state[DUAL_Z, z, y, x]
                square, along = dx * dx + dz * dz, dx * px + dz * pz
                divergence = (px - state[DUAL_X, z, y, x - 1]) * column_weights[0]
                divergence += (pz - state[DUAL_Z, z - 1, y, x]) * layer_weight
                if row_weight is not None:
                    dy = state[IMAGE, z, next_y, x] - state[TEXTURE, z, next_y, x] - here
                    dy *= row_weight
                    py = state[DUAL_Y, z, y, x]
                    square += dy * dy
                    along += dy * py
                    divergence += (py - (state[DUAL_Y, z, y - 1, x] if y else 0)) * row_weight
                length = np.sqrt(square)
                energy += length + fidelity * abs(texture)
                gap += length - along + fidelity * abs(texture) + divergence * texture
                gap += max(divergence - fidelity, 0) * (high - value)
                gap += max(-divergence - fidelity, 0) * (value - low)
    return energy, gap
