"""The minimiser of the TV-L1 energy, by over-relaxed Chambolle-Pock iterations."""

from collections.abc import Sequence

import numpy as np

from napari_texture_enhance.kernels import primal_dual_loops as loops
from napari_texture_enhance.kernels.solver_tiles import Floats, Layout, padded_zeros
from napari_texture_enhance.kernels.threads import Tick, no_tick


def minimise(
    image: Floats,
    fidelity: float,
    *,
    tolerance: float = 1e-3,
    max_iterations: int = 20000,
    spacing: Sequence[float] | None = None,
    tick: Tick = no_tick,
) -> tuple[Floats, int, bool]:
    """The cartoon, the iterations taken, and whether the duality gap fell within `tolerance`."""
    layout = Layout.of(image.shape, spacing)
    source = layout.view(image)
    low, high = image.min(), image.max()
    if low == high:
        return image.copy(), 0, True
    layers, rows, columns = source.shape
    state = padded_zeros((4 + (rows > 1), layers + 2, rows, columns))
    state[loops.IMAGE, 1:-1, :, :columns] = source
    weights = np.float32(layout.weights[0]), layout.row_weight, layout.column_weights(columns)
    step = float(high - low) / 100
    dual_step = 1 / (4 * step * sum(weight**2 for weight in layout.weights))
    iterations, converged = 0, False
    while iterations < max_iterations and not converged:
        tick(iterations / max_iterations)
        count = min(32, max_iterations - iterations)
        schedule = np.array([(step, dual_step, 1.8)] * count, np.float32)
        schedule[-1, 2] = 1
        leading = padded_zeros((count, rows, columns))
        loops.sweep(state, leading, *weights, np.float32(fidelity), schedule)
        iterations += count
        energy, gap = loops.bounds(
            state, (0, 0, 0), source.shape, *weights, np.float32(fidelity), low, high
        )
        converged = gap <= tolerance * (energy - gap)
    cartoon = np.empty(image.shape, np.float32)
    layout.view(cartoon)[...] = source - state[loops.TEXTURE, 1:-1, :, :columns]
    return cartoon, iterations, converged
