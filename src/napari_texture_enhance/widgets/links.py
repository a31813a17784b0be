"""Listening to the viewer for only as long as a widget is open."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject, Signal
from qtpy.QtWidgets import QWidget


class Links(QObject):
    """Connections to napari's events that rest while `owner` is closed.

    napari closes a dock by taking its widget's parent away, so no close event arrives.
    """

    closed = Signal()
    reopened = Signal()

    def __init__(self, owner: QWidget) -> None:
        super().__init__(owner)
        self.is_open = True
        self._links: list[tuple[Any, Callable[..., None]]] = []
        self.destroyed.connect(lambda *_, links=self._links: _disconnect(links))
        owner.installEventFilter(self)

    def listen(self, event: Any, callback: Callable[..., None]) -> None:
        self._links.append((event, callback))
        event.connect(callback)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        kind = event.type()
        if kind == QEvent.Type.ParentChange:
            self._set_open(watched.parent() is not None)
        elif kind in (QEvent.Type.Close, QEvent.Type.Show):
            self._set_open(kind == QEvent.Type.Show)
        return False

    def _set_open(self, is_open: bool) -> None:
        if is_open == self.is_open:
            return
        self.is_open = is_open
        if is_open:
            for event, callback in self._links:
                event.connect(callback)
            self.reopened.emit()
        else:
            _disconnect(self._links)
            self.closed.emit()


def _disconnect(links: list[tuple[Any, Callable[..., None]]]) -> None:
    for event, callback in links:
        event.disconnect(callback)
