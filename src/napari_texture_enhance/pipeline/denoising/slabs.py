"""How a series is cut into slabs that are denoised one at a time, in bounded memory.

A slab is filtered with margins. Those within the plane cost as much as wanted pixels, and further
frames only a little, so planes are cut last. One process takes the slabs along the first axis in
turn and hands their margins on, so there they are short.
"""

import itertools
import math
from typing import NamedTuple

from napari_texture_enhance.denoise.regions import Region, needed_region
from napari_texture_enhance.pipeline.denoising.series import Place, SeriesLayout

SLAB_BYTES = 1 << 29
"""The memory for one slab. Planes of several million values get up to twice as much."""

_RUNS = 96, 64, 48, 32, 24, 16, 12, 8, 4
_RUN_PIXELS, _READING_COST = 1 << 22, 0.03
_SIDES = 2304, 1536, 1152, 960, 768, 640, 512, 384, 256
# Measured: the filter's bytes for each value of a plane, and more for each frame within reach;
# and the time for a frame of the margin, beside that for a wanted one.
_WORKING_BYTES, _NEIGHBOUR_BYTES, _MARGIN_FRAME_COST = 57, 10, 0.15


class Slab(NamedTuple):
    """A region of one series: many frames, and all or a part of their plane."""

    place: Place
    region: Region


class _Cut(NamedTuple):
    """One way to cut one axis."""

    edges: list[int]
    wanted: int
    given: int
    """The longest part with its margins."""
    work: float


def _cuts(shape: tuple[int, ...], axis: int, reach: int) -> list[_Cut]:
    length, in_plane = shape[axis], axis >= len(shape) - 2
    cuts = []
    for count in sorted({-(-length // most) for most in (_SIDES if in_plane else _RUNS)}):
        wanted = -(-length // count)
        start = (count - 1) // 2 * length // count  # A part from the middle has both margins.
        region = [slice(0, 1)] * len(shape)
        region[axis] = slice(start, start + wanted)
        span = needed_region(tuple(region), shape, reach)[axis]
        given = span.stop - span.start
        margins = (given - wanted) * (2 if count == 2 else count - 1)
        work = length + margins * (1 if in_plane else _MARGIN_FRAME_COST)
        cuts.append(_Cut([length * k // count for k in range(count + 1)], wanted, given, work))
    return cuts


def _short_runs(shape: tuple[int, ...], reach: int, chunk: int) -> list[_Cut]:
    """For a first axis that is stored in chunks of this length: whole ones, or else parts."""
    length = shape[0]
    enough = max(_RUN_PIXELS // math.prod(shape[1:]), 2)
    best = min(-(-enough // chunk) * chunk, length)
    cuts = []
    for parts in (1 << k for k in range(best.bit_length())):
        run = -(-best // parts)
        # One run is read ahead, and one still being saved.
        given = min(run * (2 * -(-reach // run) + 2), length)
        work = length * (1 + _READING_COST * (parts - 1))
        cuts.append(_Cut([*range(0, length, run), length], min(2 * run, length), given, work))
    return cuts


def slab_edges(
    series: SeriesLayout,
    reach: int,
    read_bytes: int,
    budget: int,
    chunks: tuple[int, ...] | None = None,
    has_half_colours: bool = False,
) -> list[list[int]]:
    """Where to cut each axis: the least work that fits the budget, or else the least memory.

    `read_bytes` is what it takes to hold one value of a slab as it is read. With the image's
    `chunks`, the slabs are for one process. A video's colours may be filtered at half size.
    """
    shape, colours = series.series_shape, 3 if series.rgb else 1
    budget = min(max(budget, 3 * _WORKING_BYTES * math.prod(shape[-2:]) * colours), 2 * budget)
    within_reach = sum(min(2 * reach, length - 1) for length in shape[:-2])

    def cost(cuts: tuple[_Cut, ...]) -> tuple[float, float]:
        working = math.prod(cut.given for cut in cuts[-2:])
        working *= (_WORKING_BYTES + _NEIGHBOUR_BYTES * within_reach) // (1 + has_half_colours)
        read = read_bytes * math.prod(cut.given for cut in cuts)
        memory = colours * (working + read + 4 * math.prod(cut.wanted for cut in cuts))
        return max(memory, budget), math.prod(cut.work for cut in cuts)

    choices = [_cuts(shape, axis, reach) for axis in range(len(shape))]
    if chunks and series.axes:
        choices[0] = _short_runs(shape, reach, chunks[series.axes[0]])
    return [cut.edges for cut in min(itertools.product(*choices), key=cost)]


def regions_between(edges: list[list[int]]) -> list[Region]:
    spans = ([slice(*pair) for pair in itertools.pairwise(own)] for own in edges)
    return list(itertools.product(*spans))
