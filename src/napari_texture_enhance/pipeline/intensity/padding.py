"""The fill around a scanner's field of view, a registered image or the tiles of a mosaic."""

from dataclasses import dataclass

import numpy as np

_SHORTEST_RUN = 5
"""So many equal pixels in a row do not occur by chance in a picture."""


@dataclass(frozen=True)
class Padding:
    """Pixels that hold no picture. In RGB they have the value in all three colours."""

    values: tuple[float, ...] = ()
    rim: int = 0
    """How many pixels beside the padding were blended with it by resampling."""

    def joined(self, other: "Padding") -> "Padding":
        return Padding(tuple(sorted({*self.values, *other.values})), max(self.rim, other.rim))

    @property
    def reach(self) -> int:
        """The halo that `outside` and `areas` need."""
        return max(self.rim, _SHORTEST_RUN) if self.values else 0

    def outside(self, colours: np.ndarray, rgb: bool) -> np.ndarray | None:
        """The pixels that are neither padding nor its rim; `None` for all."""
        if not self.values:
            return None
        found = np.logical_or.reduce([filled_with(v, colours, rgb) for v in self.values])
        if rim := self.rim:
            found = widened(widened(found, rim, -1), rim, -2)
            # A rim runs on along the frame's edge where its padding has left the frame.
            found[..., :1, :] = found[..., -1:, :] = found[..., :1] = found[..., -1:] = True
        return ~found


def filled_with(value: float, colours: np.ndarray, rgb: bool) -> np.ndarray:
    with np.errstate(over="ignore"):
        # A whole number spares integer pixels their conversion to floats.
        same = colours == (int(value) if colours.dtype.kind in "ui" and value % 1 == 0 else value)
    return same[..., 0] & same[..., 1] & same[..., 2] if rgb else same


def areas(filled: np.ndarray) -> np.ndarray:
    """Filled pixels in or beside a straight run of them, unlike those that are so by chance."""
    half = _SHORTEST_RUN // 2
    runs = [widened(~widened(~filled, half, axis), half, axis) for axis in (-1, -2)]
    return filled & widened(widened(runs[0] | runs[1], 1, -1), 1, -2)


def widened(marked: np.ndarray, steps: int, axis: int) -> np.ndarray:
    """Binary dilation along one axis."""
    wider = marked.copy()
    source, target = marked.swapaxes(axis, -1), wider.swapaxes(axis, -1)
    for step in range(1, steps + 1):
        target[..., step:] |= source[..., :-step]
        target[..., :-step] |= source[..., step:]
    return wider
