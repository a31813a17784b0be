"""The compiled loops of the primal-dual solver, on one tile laid out by `tiles`.

The dual field has a component for each axis: x along columns, z along layers and y along rows.
In a plane, `row_weight` is None and `dual_y` is never touched.
"""

from typing import NamedTuple

import numpy as np

from napari_texture_enhance.runtime.jit import assume_no_overlap, finite_kernel, inner_kernel
from napari_texture_enhance.runtime.simd.values import LANES
from napari_texture_enhance.tvl1.tiles import ONE, ZERO, Floats

Corner = tuple[int, ...]


class DualRow(NamedTuple):
    """The dual field's components along one row."""

    x: Floats
    z: Floats
    y: Floats


class StepSizes(NamedTuple):
    """The numbers of half an iteration. A weight is one over the spacing."""

    step: np.float32
    relaxation: np.float32
    layer_weight: np.float32
    column_weight: np.float32


@finite_kernel
def sweep(
    image: Floats,
    texture: Floats,
    dual_x: Floats,
    dual_z: Floats,
    dual_y: Floats,
    leading: Floats,
    spare: Floats,
    cuts: tuple[int, int],
    columns: int,
    layer_weight: np.float32,
    row_weight: np.float32 | None,
    column_weight: np.float32,
    fidelity: np.float32,
    schedule: Floats,
) -> None:
    """One iteration for each (primal step, dual step, relaxation) of `schedule`, in place.

    Each follows one layer behind the one before, and keeps the one layer of the extrapolated
    cartoon that it needs in `leading`. `spare` is a row of zeros and a row to work in.
    """
    layers, rows, _ = image.shape
    count = len(schedule)
    blank, ahead = spare[0], spare[1]
    for front in range(layers + count):
        for index in range(max(0, front - layers), min(count, front + 1)):
            z = front - index
            remaining = count - index
            if z < cuts[0] - remaining or z > layers - cuts[1] + remaining:
                continue  # Too far out in the halo to matter any more.
            primal_step, dual_step, relaxation = schedule[index]
            primal = StepSizes(primal_step, relaxation, layer_weight, column_weight)
            dual = StepSizes(dual_step, relaxation, layer_weight, column_weight)
            # Two short loops, since in one long loop the processor waits for the square root.
            for y in range(rows):
                here = leading[index, y]
                if z < layers:
                    outflow = DualRow(dual_x[z, y], dual_z[z, y], dual_y[z, y])
                    inflow = dual_z[z - 1, y] if z else blank, dual_y[z, y - 1] if y else blank
                    row = image[z, y], texture[z, y]
                    _primal_row(row, outflow, inflow, ahead, fidelity, primal, row_weight)
                else:
                    _copy(here, ahead)  # No gradient across the border.
                if z == 0:
                    _copy(ahead, here)
                    continue
                behind = DualRow(dual_x[z - 1, y], dual_z[z - 1, y], dual_y[z - 1, y])
                here[columns] = here[columns - 1]
                if y + 1 < rows:
                    beside, inner = leading[index, y + 1], ONE
                else:
                    beside, inner = blank, ZERO
                _dual_row(behind, here, ahead, beside, inner, dual, row_weight)


@inner_kernel
def _primal_row(
    row: tuple[Floats, Floats],
    outflow: DualRow,
    inflow: tuple[Floats, Floats],
    extrapolated: Floats,
    fidelity: np.float32,
    sizes: StepSizes,
    row_weight: np.float32 | None,
) -> None:
    """Step a row's texture, and fill `extrapolated` with its cartoon taken as far again.

    `row_weight` stands alone because Numba drops a branch on None only for a whole argument.
    """
    assume_no_overlap()
    image, texture = row
    inflow_z, inflow_y = inflow
    step, relaxation, layer_weight, column_weight = sizes
    limit = step * fidelity
    inflow_x = ZERO
    for x in range(len(image) - LANES):
        push = (outflow.x[x] - inflow_x) * (column_weight * step)
        push += (outflow.z[x] - inflow_z[x]) * (layer_weight * step)
        inflow_x = outflow.x[x]
        if row_weight is not None:
            push += (outflow.y[x] - inflow_y[x]) * (row_weight * step)
        old = texture[x]
        # Soft thresholding, the L1 term's prox. A texture that it ends is then exactly zero.
        fall = max(min(old, push + limit), push - limit)
        texture[x] = old - relaxation * fall
        extrapolated[x] = image[x] - old + (fall + fall)


@inner_kernel
def _dual_row(
    dual: DualRow,
    here: Floats,
    ahead: Floats,
    beside: Floats,
    inner_row: np.float32,
    sizes: StepSizes,
    row_weight: np.float32 | None,
) -> None:
    """Step a row's dual field up the gradient of `here`, which then becomes the layer `ahead`.

    `beside` is the next row. It counts `inner_row` times: once, or not at all past the border.
    """
    assume_no_overlap()
    step, relaxation, layer_weight, column_weight = sizes
    kept = ONE - relaxation
    for x in range(len(here) - LANES):
        value = here[x]
        px = dual.x[x] + (here[x + 1] - value) * (column_weight * step)
        pz = dual.z[x] + (ahead[x] - value) * (layer_weight * step)
        square = px * px + pz * pz
        if row_weight is not None:
            py = dual.y[x] + (beside[x] - value) * (row_weight * inner_row * step)
            square += py * py
        scale = relaxation / np.sqrt(max(square, ONE))  # Projects onto the unit ball.
        dual.x[x] = kept * dual.x[x] + scale * px
        dual.z[x] = kept * dual.z[x] + scale * pz
        if row_weight is not None:
            dual.y[x] = kept * dual.y[x] + scale * py
        here[x] = ahead[x]


@inner_kernel
def _copy(source: Floats, target: Floats) -> None:
    for x in range(len(source)):
        target[x] = source[x]


@finite_kernel
def energy(
    image: Floats,
    cartoon: Floats,
    start: Corner,
    stop: Corner,
    layer_weight: np.float32,
    row_weight: np.float32 | None,
    column_weight: np.float32,
    fidelity: float,
) -> float:
    """The energy of the pixels from `start` to `stop`. The padding repeats the last column."""
    layers, rows, _ = image.shape
    total = 0.0
    for z in range(start[0], stop[0]):
        for y in range(start[1], stop[1]):
            next_z, next_y = min(z + 1, layers - 1), min(y + 1, rows - 1)
            # Unsigned, or Numba's test for negative indices stops the loop from vectorising.
            for x in range(np.uintp(start[2]), np.uintp(stop[2])):
                here = cartoon[z, y, x]
                square = ((cartoon[z, y, x + np.uintp(1)] - here) * column_weight) ** 2
                square += ((cartoon[next_z, y, x] - here) * layer_weight) ** 2
                if row_weight is not None:
                    square += ((cartoon[z, next_y, x] - here) * row_weight) ** 2
                total += np.sqrt(square) + fidelity * abs(image[z, y, x] - here)
    return total


@finite_kernel
def dual_energy(
    image: Floats,
    dual_x: Floats,
    dual_z: Floats,
    dual_y: Floats,
    start: Corner,
    stop: Corner,
    layer_weight: np.float32,
    row_weight: np.float32 | None,
    column_weight: np.float32,
    fidelity: float,
    limits: tuple[float, float],
) -> float:
    """The share of the pixels from `start` to `stop` in a lower bound of the optimal energy.

    For any dual field p no longer than 1, TV(c) >= -sum(c * div p), and the minimiser lies within
    the image's `limits`. So the least of fidelity * |I - c| - c * div p there, summed, is a bound.
    """
    low, high = limits
    total = 0.0
    for z in range(start[0], stop[0]):
        for y in range(start[1], stop[1]):
            # Nothing flows in across the border: any row will do there, at a weight of zero.
            last_z, from_last_z = (z - 1, 1.0) if z > 0 else (0, 0.0)
            last_y, from_last_y = (y - 1, 1.0) if y > 0 else (0, 0.0)
            previous_x = np.float64(dual_x[z, y, start[2] - 1] if start[2] else 0)
            for x in range(np.uintp(start[2]), np.uintp(stop[2])):
                # Double precision, because these terms all but cancel.
                divergence = (dual_x[z, y, x] - previous_x) * column_weight
                previous_x = np.float64(dual_x[z, y, x])
                divergence += (dual_z[z, y, x] - dual_z[last_z, y, x] * from_last_z) * layer_weight
                if row_weight is not None:
                    divergence += (
                        dual_y[z, y, x] - dual_y[z, last_y, x] * from_last_y
                    ) * row_weight
                value = image[z, y, x]
                total -= divergence * value
                total -= max(divergence - fidelity, 0.0) * (high - value)
                total -= max(-divergence - fidelity, 0.0) * (value - low)
    return total
