"""What is passed to the work on one frame, or on one part of a frame."""

import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from napari_texture_enhance.denoise.model import NoiseModel
from napari_texture_enhance.methods.steps import Steps
from napari_texture_enhance.pipeline.axes import Index, Layout
from napari_texture_enhance.pipeline.denoising.denoiser import Denoiser
from napari_texture_enhance.pipeline.intensity.padding import Padding
from napari_texture_enhance.pipeline.intensity.scale import Scale
from napari_texture_enhance.runtime.progress import Monitor
from napari_texture_enhance.runtime.threads import Value

Box = tuple[Index, tuple[slice, ...]]
"""Which frame, and where in it."""


@dataclass(frozen=True)
class Piece:
    """The caller's own pixels, with a halo around `core`, and samples last if there are any."""

    index: Index
    pixels: np.ndarray
    mask: np.ndarray | None
    core: tuple[slice, ...]
    origin: tuple[int, ...]
    denoised: np.ndarray | None = None
    """Like `colours`, once the image has been denoised: floats, or packed (see `packing`)."""

    @property
    def has_samples(self) -> bool:
        return self.pixels.ndim > len(self.core)

    @property
    def is_rgb(self) -> bool:
        return self.has_samples and self.pixels.shape[-1] >= 3

    @property
    def colours(self) -> np.ndarray:
        """The pixels without alpha: grey, or RGB on a last axis."""
        if not self.has_samples:
            return self.pixels
        return self.pixels[..., :3] if self.is_rgb else self.pixels[..., 0]

    def finite(self) -> np.ndarray | None:
        """Which pixels are finite; `None` if all are."""
        if self.pixels.dtype.kind != "f":
            return None
        finite = np.isfinite(self.colours)
        if finite.all():
            return None
        return np.ascontiguousarray(finite.all(axis=-1) if self.is_rgb else finite)

    def counted(self, padding: Padding) -> np.ndarray | None:
        """The finite pixels that are in the mask and clear of the padding; `None` for all."""
        in_mask = None if self.mask is None else self.mask != 0
        tests = self.finite(), in_mask, padding.outside(self.colours, self.is_rgb)
        needed = [passed for passed in tests if passed is not None]
        return np.ascontiguousarray(functools.reduce(np.logical_and, needed)) if needed else None

    def plane(self, z: int) -> tuple[Index, tuple[int, ...]]:
        """The index of slice `z` among all the planes of the image, and its index in `pixels`."""
        return (
            ((*self.index, self.origin[0] + z), (z,)) if len(self.core) == 3 else (self.index, ())
        )

    def planes(self) -> list[tuple[Index, tuple[int, ...]]]:
        """`plane` of each slice of the core."""
        depth = self.core[0] if len(self.core) == 3 else slice(0, 1)
        return [self.plane(z) for z in range(depth.start, depth.stop)]


@dataclass(frozen=True)
class Setting:
    """What has been decided for the frames that share statistics. Each pass fills in more."""

    steps: Steps[Any]
    padding: Padding = field(default_factory=Padding)
    scales: tuple[Scale, ...] = (Scale(),)
    """One; or one for each slice of a volume that is levelled along its depth."""
    models: tuple[np.ndarray, ...] = field(default=(), repr=False)
    """One for each plane of brightness: three if R, G and B are treated apart."""
    noise: NoiseModel | None = None
    """In the input's units, if the method needs it."""
    denoised_by: Any = None
    """What else the denoised pixels depend on, for caches."""

    def scale_at(self, z: int) -> Scale:
        return self.scales[z if len(self.scales) > 1 else 0]


SettingOf = Callable[[Index], Setting]


class Pieces(Protocol):
    """Frames in memory or in chunks. The passes over them are the same."""

    layout: Layout
    dtype: np.dtype
    is_masked: bool
    is_slight: bool
    """A glance at a piece is mostly Python's work, so threads would only queue for the GIL."""
    slab_bytes: int
    """The memory for what is denoised at once."""
    read_bytes: int
    """The memory that `pixels` takes for each value."""
    read_runs: tuple[int, ...] | None
    """How much `pixels` must read at once along each axis; `None` if a cluster reads."""
    denoised: Any
    """What `denoise` gave. Once it is set, every piece has its part."""

    def pixels(self, indices: Sequence[Any], monitor: Monitor) -> Iterator[np.ndarray]:
        """The arranged array at each index, in order."""

    def denoise(self, denoiser: Denoiser, monitor: Monitor) -> Any:
        """The whole image denoised, as an array of its own kind."""

    def read(self, boxes: Sequence[Box], monitor: Monitor) -> Iterator[Piece]:
        """The boxes, in order."""

    def map(
        self,
        function: Callable[[Piece, Setting, Monitor], Value],
        setting_of: SettingOf,
        halo: tuple[int, ...],
        monitor: Monitor,
        only: Collection[Index] | None = None,
    ) -> Iterator[tuple[Index, Value]]:
        """`function` of every piece of all frames or `only` some, each with its frame's index."""
