"""Preparing the previews of the frames that the user is about to step to."""

from collections.abc import Callable, Sequence
from typing import Any

from qtpy.QtCore import QObject, Signal

from napari_texture_enhance.widgets.enhance.preview_cache import FRAMES_AHEAD
from napari_texture_enhance.widgets.jobs.runner import Work
from napari_texture_enhance.widgets.layers.source import SourceSnapshot
from napari_texture_enhance.widgets.qt.worker import Worker, single_shot

Step = tuple[int, int]
"""An axis, counted from the last as napari aligns them, and how far along it."""

STAY: Step = (-1, 0)
"""The frame in sight once more, now with its neighbours."""

_IDLE_MILLISECONDS = 400


class LookAhead(QObject):
    """Works on one frame at a time, in the direction of the last step and round the ends.

    `work_for` gives the work that fills the caches for the frame a step away.
    """

    neighbours_ready = Signal()

    def __init__(self, parent: QObject, work_for: Callable[[Step], Work]) -> None:
        super().__init__(parent)
        self._work_for = work_for
        self._step: Step | None = None
        self._source: SourceSnapshot | None = None
        self._waiting: list[Step] = []
        self._in_hand: tuple[int, ...] | None = None
        """Where the sliders would stand for the work in hand, unless that is `STAY`."""
        self._has_stepped = False
        self._timer = single_shot(self, self._next)
        self.worker = Worker(self)
        self.worker.finished.connect(self._on_finish)

    @property
    def busy(self) -> bool:
        return self._timer.isActive() or self.worker.busy

    def stop(self) -> None:
        self._timer.stop()
        self._waiting, self._has_stepped = [], False
        self.worker.cancel()

    def move_to(self, source: SourceSnapshot, is_edited: bool) -> None:
        """The preview starts on this frame. Work ahead goes on only if it is still of use."""
        old, self._source = self._source, source
        if is_edited or old is None or old.shape != source.shape:
            self.stop()
            return
        for axis in source.stacked:
            if distance := source.index[axis] - old.index[axis]:
                size = source.shape[axis]
                is_wrap = abs(distance) == size - 1 > 1
                self._step = (
                    axis - len(source.shape),
                    -distance // abs(distance) if is_wrap else distance,
                )
                self._has_stepped = True
        self._timer.stop()
        self._waiting = []
        if self._in_hand not in (source.index, *(stepped(source, s) for s in self._steps())):
            self.worker.cancel()

    def start(self, add_neighbours: bool) -> None:
        """The preview is ready. After an edit another may follow at once, so wait a moment."""
        steps, stay = list(self._steps()), [STAY] * add_neighbours
        self._waiting = steps + stay if self._has_stepped else stay + steps
        if self._has_stepped:
            self._next()
        elif self._waiting:
            self._timer.start(_IDLE_MILLISECONDS)

    def _steps(self) -> Sequence[Step]:
        if (source := self._source) is None:
            return []
        count = len(source.shape)
        movable = [axis - count for axis in source.stacked if source.shape[axis] > 1]
        if not movable:
            return []
        axis, by = self._step if self._step and self._step[0] in movable else (movable[0], 1)
        return [(axis, by * n) for n in range(1, min(FRAMES_AHEAD + 1, source.shape[axis]))]

    def _next(self) -> None:
        if self._waiting and self._source and not self.worker.busy:
            step = self._waiting.pop(0)
            self._in_hand = None if step == STAY else stepped(self._source, step)
            self.worker.start(self._work_for(step))

    def _on_finish(self, _: Any) -> None:
        if self._in_hand is None:
            self.neighbours_ready.emit()
        self._next()


def stepped(source: SourceSnapshot, step: Step) -> tuple[int, ...]:
    """Where the sliders would stand. A layer without that axis stays where it is."""
    index, (axis, by) = list(source.index), step
    if axis + len(index) in source.stacked:
        index[axis] = (index[axis] + by) % source.shape[axis]
    return tuple(index)
