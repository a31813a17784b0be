"""How long a job still needs."""

import time
from collections.abc import Callable

_START_UP_FRACTION, _START_UP_SECONDS = 0.02, 30.0
_SETTLING_SECONDS = 2.0


class TimeLeft:
    """Extrapolates from a little way in, which leaves start-up and compiling out."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._began = clock, clock()
        self._first: tuple[float, float] | None = None

    def text(self, fraction: float) -> str:
        """Such as `about 3 min left`; empty until there is enough to go on."""
        now = self._clock()
        if fraction < _START_UP_FRACTION and now - self._began < _START_UP_SECONDS:
            return ""
        since, reached = self._first = self._first or (now, fraction)
        if now - since < _SETTLING_SECONDS or not reached < fraction < 1:
            return ""
        seconds = (now - since) * (1 - fraction) / (fraction - reached)
        if seconds < 90:
            return f"about {max(1, round(seconds))} s left"
        hours, minutes = divmod(round(seconds / 60), 60)
        return f"about {hours} h {minutes} min left" if hours else f"about {minutes} min left"
