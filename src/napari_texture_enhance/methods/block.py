"""What a method works on."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np

from napari_texture_enhance.runtime.threads import Value

WHITE = 255.0
"""The top of the working scale. Its bottom is 0."""

Colour = Literal["lab", "rgb", "hue", "joint"]
"""What a method sees of RGB: CIELAB lightness; each of R, G and B in turn; the mean of the three,
with hue restored afterwards; or all three at once, on a last axis."""


@dataclass(frozen=True)
class Frame:
    """The geometry of one whole plane (Y, X) or volume (Z, Y, X)."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    """Relative to the finest axis, so the smallest entry is 1."""


@dataclass(frozen=True)
class Prepared:
    """Costly intermediates that are kept from `gather` to `apply`, such as the cartoon."""

    arrays: dict[str, np.ndarray]
    iterations: int = 0
    converged: bool = True
    memo: dict[Any, tuple[Any, Any]] | None = None
    """Room for what is derived from it, where it is kept over runs. See `Block.remembered`."""


@dataclass(frozen=True)
class Block:
    """A frame, or a part of one with its halo."""

    image: np.ndarray
    """Contiguous finite float32 on the working scale, not to be written to. Pixels outside the
    intensity range lie outside 0-255, by at most `Needs.margin`."""
    valid: np.ndarray | None
    """The pixels that count in statistics; `None` for all."""
    core: tuple[slice, ...]
    """The part that this block answers for: `image` without the halo."""
    origin: tuple[int, ...]
    """Where the first pixel of `image` lies in the frame."""
    prepared: Prepared | None = None
    denoised: np.ndarray | None = None
    """Like `image`, with all its noise removed, if the method's `Needs` ask for that."""

    @property
    def kept(self) -> dict[str, np.ndarray]:
        """The arrays that `prepare` made, by name."""
        assert self.prepared is not None
        return self.prepared.arrays

    def remembered(self, name: Any, key: Any, compute: Callable[[], Value]) -> Value:
        """What `compute` gives, or gave in a preview's last run if `key` was the same."""
        memo = self.prepared.memo if self.prepared else None
        if memo is None:
            return compute()
        if name not in memo or memo[name][0] != key:
            memo[name] = key, compute()
        return cast(Value, memo[name][1])


def marked_planes(blocks: Iterable[Block]) -> Iterator[np.ndarray]:
    """Each plane of each block, with NaN for the pixels that do not count."""
    for block in blocks:
        for z in np.ndindex(block.image.shape[:-2]):
            plane = block.image[z]
            yield plane if block.valid is None else np.where(block.valid[z], plane, np.nan)


@dataclass(frozen=True)
class TablePart:
    """The statistics of a block that fills only the part `at` of its frame's large table."""

    values: np.ndarray
    table_shape: tuple[int, ...]
    at: tuple[slice, ...]
