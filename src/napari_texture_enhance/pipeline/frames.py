"""Which frames share a range and a curve, and how both follow drift."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from napari_texture_enhance.pipeline.axes import Index, Layout
from napari_texture_enhance.pipeline.intensity import Extremes, merged

Group = tuple[int, int]
"""A channel, and a step along the frames. Frames of one group have one range and one curve."""

Range = tuple[float, float]


class Grouping:
    """The groups of a layout under `frames="shared"`, `"smooth"` or `"independent"`."""

    def __init__(self, layout: Layout, mode: str, window: int) -> None:
        self.mode, self._window = mode, window
        letters, shape = layout.leading, layout.leading_shape
        self._channel_axis = letters.find("C")
        axes = [axis for axis, letter in enumerate(letters) if letter != "C" and shape[axis] > 1]
        if mode == "smooth":
            # Drift runs along time; the slices of one time point share their statistics.
            axes = [axis for axis in axes if letters[axis] == "T"] or axes[:1]
        self._step_axes = {} if mode == "shared" else {axis: shape[axis] for axis in axes}
        self.channels = shape[self._channel_axis] if "C" in letters else 1
        self.steps = math.prod(self._step_axes.values())
        self.members: dict[Group, list[Index]] = defaultdict(list)
        for index in layout.indices():
            self.members[self.group_of(index)].append(index)
        self.members = dict(sorted(self.members.items()))

    def group_of(self, index: Index) -> Group:
        step = 0
        for axis, length in self._step_axes.items():
            step = step * length + index[axis]
        return index[self._channel_axis] if self._channel_axis >= 0 else 0, step

    def families(self) -> list[list[Group]]:
        """The groups that share their padding and automatic parameters."""
        if self.mode == "independent":
            return [[group] for group in self.members]
        return [[(c, step) for step in range(self.steps)] for c in range(self.channels)]

    def _neighbours(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The steps within the window, and their triangular weights."""
        half = (self._window + 1) / 2 if self.mode == "smooth" else 1
        reach = math.ceil(half) - 1
        steps = np.arange(max(step - reach, 0), min(step + reach + 1, self.steps))
        return steps, 1 - np.abs(steps - step) / half

    def ranges(self, surveyed: Mapping[Index, Extremes]) -> dict[Group, Range]:
        """Each group's range. Blank frames have no say, and borrow their channel's range."""
        ranges: dict[Group, Range] = {}
        for channel in range(self.channels):
            frames = [[surveyed[i] for i in self.members[channel, s]] for s in range(self.steps)]
            own = [merged(part for part in parts if not part.is_blank) for parts in frames]
            overall = merged(own)
            if overall.is_blank:
                overall = merged(part for parts in frames for part in parts)
            usable = np.array([not part.is_blank for part in own])
            ends = np.array([part.robust_range for part in own])
            for step in range(self.steps):
                steps, weights = self._neighbours(step)
                steps, weights = steps[usable[steps]], weights[usable[steps]]
                ranges[channel, step] = (
                    _trend(steps - step, ends[steps], weights)
                    if steps.size
                    else overall.robust_range
                )
        return ranges

    def pooled(
        self, tables: Mapping[Group, np.ndarray], blank: np.ndarray
    ) -> Iterator[tuple[Group, np.ndarray]]:
        """Each group's statistics, averaged over the window under `smooth`."""
        for channel, step in self.members:
            steps, weights = self._neighbours(step)
            near = [
                (tables[channel, other], weight)
                for other, weight in zip(steps.tolist(), weights, strict=True)
                if (channel, other) in tables
            ]
            if len(near) <= 1:
                yield (channel, step), near[0][0] if near else blank
            else:
                total = sum((table * weight for table, weight in near), blank)
                yield (channel, step), total / sum(weight for _, weight in near)


def _trend(offsets: np.ndarray, ends: np.ndarray, weights: np.ndarray) -> Range:
    """The range at offset 0 of a line through nearby ranges.

    A line, unlike a mean, does not lag at the ends of a stack. The span is fitted by its
    logarithm because bleaching is exponential.
    """
    if len(ends) == 1 or not np.ptp(ends, axis=0).any():
        return float(ends[0, 0]), float(ends[0, 1])
    values = np.stack([ends[:, 0], np.log(ends[:, 1] - ends[:, 0])], axis=1)
    centred = offsets - np.average(offsets, weights=weights)
    slope = (weights * centred) @ values / (weights @ centred**2)
    at_zero = np.average(values, axis=0, weights=weights) + slope * (centred[0] - offsets[0])
    # Never beyond what the frames show, which a line through a sudden change would be.
    low, log_span = np.clip(at_zero, values.min(axis=0), values.max(axis=0))
    return float(low), float(low + math.exp(log_span))
