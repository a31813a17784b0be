"""The passes that look at the caller's own pixels: the survey, the padding and the signal."""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from napari_texture_enhance.pipeline.axes import Index
from napari_texture_enhance.pipeline.intensity.extremes import merged
from napari_texture_enhance.pipeline.intensity.padding import Padding
from napari_texture_enhance.pipeline.intensity.padding_search import Part, lines_in, padding_of
from napari_texture_enhance.pipeline.intensity.signal import is_noise, might_be_noise
from napari_texture_enhance.pipeline.intensity.survey import HALO, Survey, Surveyor
from napari_texture_enhance.pipeline.pieces import Pieces, Setting
from napari_texture_enhance.pipeline.sampling import spread
from napari_texture_enhance.runtime.progress import Monitor

_SEARCHED_PLANES = 6
"""So many planes of a stack are searched for padding."""
_PIXELS_PER_SAMPLE, _SAMPLES = 256, (1 << 12, 1 << 16)
"""A plane's sample is one pixel in so many, within these limits."""
_FINE_SAMPLES = 1 << 22
"""The sample that percentiles are taken from, of all planes together."""
_MANY_PLANES = 32
"""Where so many planes decide together, each gives a quarter of its usual sample."""
_TILE = 2048
"""Larger planes are tested for a signal in tiles of at most this side."""


class Request(NamedTuple):
    known: tuple[float, ...]
    """The values that are padding in any case."""
    search: bool
    """Look for more padding."""
    fine: bool
    """Percentiles must be accurate."""
    each: bool
    """Say of each plane whether it is noise, even where one that it is linked with is not."""
    probes: Collection[Index] | None = None
    """Frames to look at first. If they settle the range, the others get no survey."""
    symmetric: bool = False
    """A mirror image must get exactly the same range."""


class Measurement(NamedTuple):
    planes: dict[Index, Survey]
    """By the frame's index, followed in a volume by the slice's."""
    paddings: list[Padding]
    """For each set of linked frames."""


def _cut(side: int) -> list[slice]:
    count = math.ceil(side / _TILE)
    return [slice(k * side // count, (k + 1) * side // count) for k in range(count)]


class Measuring:
    """Measures the frames in `linked`. Those of one list share their padding."""

    def __init__(
        self, pieces: Pieces, blank: Setting, linked: list[list[Index]], request: Request
    ) -> None:
        self._pieces, self._blank, self._request, layout = pieces, blank, request, pieces.layout
        self._linked = [[p for frame in frames for p in layout.planes(frame)] for frames in linked]
        self._link_of = {frame: k for k, frames in enumerate(linked) for frame in frames}
        self._lead, self._shape = len(layout.leading), layout.frame.shape[-2:]
        self._planes: dict[Index, Survey] = {}
        self._paddings = [Padding(request.known)] * len(linked)
        planes = max(map(len, self._linked))
        samples = int(np.clip(math.prod(self._shape) // _PIXELS_PER_SAMPLE, *_SAMPLES))
        if request.fine:
            samples = max(_FINE_SAMPLES // planes, _SAMPLES[1])
        elif planes >= _MANY_PLANES and not request.each:
            samples //= 4
        self._surveyor = Surveyor(self._shape, samples, request.fine, request.symmetric)

    def run(self, monitor: Monitor) -> Measurement:
        everything, probes = list(itertools.chain(*self._linked)), self._request.probes
        first = [plane for plane in everything if not probes or plane[: self._lead] in probes]
        split = len(first) / len(everything)
        self._look_at(first, _SEARCHED_PLANES, monitor.part(0, split))
        if probes and (self._request.fine or not self._fills_eight_bits()):
            rest = [plane for plane in everything if plane not in self._planes]
            self._look_at(rest, 0, monitor.part(split, 1))
        for link, planes in enumerate(self._surveyed()):
            if self._paddings[link].values and all(p.extremes.is_empty for p in planes.values()):
                self._paddings[link] = Padding()  # It is all that there is.
                self._survey(planes, monitor.silent())
        self._find_noise(monitor.silent())
        return Measurement(self._planes, self._paddings)

    def _surveyed(self) -> list[dict[Index, Survey]]:
        return [{p: self._planes[p] for p in own if p in self._planes} for own in self._linked]

    def _fills_eight_bits(self) -> bool:
        """Whether no further plane can widen the range, which spares a video its decoding."""
        return self._pieces.dtype == np.uint8 and all(
            not any(plane.extremes.is_blank for plane in planes.values())
            and (whole := merged(plane.extremes for plane in planes.values())).low <= 1
            and whole.high >= 254
            and whole.solid_high - whole.solid_low > 128  # So neither end is a blemish.
            for planes in self._surveyed()
        )

    def _map(
        self, function: Callable[..., Any], planes: Collection[Index], halo: int, monitor: Monitor
    ) -> Iterator[tuple[Index, Any]]:
        """What `function` says of the planes in each piece of the frames that hold `planes`."""
        if not (frames := {plane[: self._lead] for plane in planes}):
            return
        settings = [dataclasses.replace(self._blank, padding=own) for own in self._paddings]
        halos = (0, halo, halo)[-len(self._pieces.layout.frame.shape) :]
        for _, found in self._pieces.map(
            function, lambda frame: settings[self._link_of[frame]], halos, monitor, frames
        ):
            yield from found.items()

    def _survey(self, planes: Collection[Index], monitor: Monitor) -> None:
        waiting, halo = defaultdict(list), HALO + max(own.rim for own in self._paddings)
        for plane, found in self._map(self._surveyor, planes, halo, monitor):
            if isinstance(found, Survey):
                self._planes[plane] = found
                continue
            waiting[plane].append(found)
            if sum(reading.size for reading in waiting[plane]) == math.prod(self._shape):
                self._planes[plane] = self._surveyor.summary(waiting.pop(plane))

    def _look_at(self, new: list[Index], searched: int, monitor: Monitor) -> None:
        """Survey more planes, search some of them for padding, and survey again without it."""
        self._survey(new, monitor)
        if not self._request.search:
            return
        chosen, before = set(), list(self._paddings)
        for planes in self._surveyed():
            if shown := {p: own.extremes for p, own in planes.items() if not own.extremes.is_blank}:
                # Padding would matter most in the darkest and the brightest plane.
                darkest = min(shown, key=lambda plane: shown[plane].low)
                brightest = max(reversed(shown), key=lambda plane: shown[plane].high)
                chosen |= {darkest, brightest, *spread(list(shown), searched)}
        chosen = chosen.intersection(new)
        parts: dict[Index, list[Part]] = defaultdict(list)
        look = partial(lines_in, self._shape, frozenset(chosen))
        for plane, found in self._map(look, chosen, 0, monitor.silent()):
            parts[plane] += found
        for plane, own in parts.items():
            link = self._link_of[plane[: self._lead]]
            found = padding_of(self._shape, own, self._planes[plane].extremes, before[link].values)
            self._paddings[link] = self._paddings[link].joined(found)
        changed = zip(self._surveyed(), before, self._paddings, strict=True)
        self._survey([p for own, old, now in changed if old != now for p in own], monitor.silent())

    def _find_noise(self, monitor: Monitor) -> None:
        """Test the planes that the survey leaves in doubt. Unless `each` matters, one may do."""
        tiles, each = list(itertools.product(*map(_cut, self._shape))), self._request.each
        for planes, padding in zip(self._surveyed(), self._paddings, strict=True):
            shown = [plane for plane, own in planes.items() if not own.extremes.is_blank]
            doubtful = [plane for plane in shown if might_be_noise(planes[plane])]
            if not doubtful or not (each or doubtful == shown):
                continue
            jobs = list(itertools.product(doubtful, tiles))
            boxes = [
                (plane[: self._lead], (*(slice(z, z + 1) for z in plane[self._lead :]), *tile))
                for plane, tile in jobs
            ]
            noisy = set(doubtful)
            for (plane, _), piece in zip(jobs, self._pieces.read(boxes, monitor), strict=False):
                monitor.check()
                if plane in noisy and not is_noise(piece, padding, planes[plane]):
                    noisy.remove(plane)
                    if not each:
                        noisy.clear()
                        break
            self._planes |= {p: dataclasses.replace(planes[p], only_noise=True) for p in noisy}
