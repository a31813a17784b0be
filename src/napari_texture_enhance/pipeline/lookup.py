"""Tables of what each input value becomes, for the settings whose result depends on nothing else.

The ordinary rendering makes their entries, so a table changes the time and not the pixels.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_texture_enhance.pipeline.axes import Layout
from napari_texture_enhance.pipeline.pieces import Piece, Setting, SettingOf
from napari_texture_enhance.runtime.jit import frozen, kernel

Tone = Callable[[np.ndarray, Setting], np.ndarray]
"""Renders a plane of grey or RGB pixels the ordinary way."""
Table = Callable[[np.ndarray, np.ndarray], None]
"""Given contiguous pixels, fills a contiguous array of their shape."""

_COLOURS = 1 << 24
_KNOWN = np.uint32(_COLOURS)  # The bit that marks an entry as filled in.
# A grey table pays once it serves each entry this often. A colour table is filled only where used.
_USES_OF_A_GREY, _FEWEST_COLOUR_PIXELS = 4, _COLOURS // 2
_KEPT_GREY, _KEPT_COLOUR = 64, 2


class Tables:
    """The tables of one run, made when first used. Threads share them."""

    def __init__(self, pixels_each: float = 0) -> None:
        """`pixels_each` is how many pixels share a setting."""
        self._pixels_each = pixels_each
        self._kept: OrderedDict[int, tuple[Setting, Table]] = OrderedDict()
        self._lock = threading.Lock()

    @classmethod
    def over(cls, layout: Layout, setting_of: SettingOf) -> "Tables":
        settings = {id(setting_of(index)) for index in layout.indices()}
        return cls(np.prod(layout.shape, dtype=float) / len(settings))

    def __reduce__(self) -> tuple[Any, ...]:
        return Tables, ()  # A task in another process would make a table for itself alone.

    def find(self, piece: Piece, setting: Setting, tone: Tone) -> Table | None:
        """The table for a piece, if it can have one and that is quicker."""
        dtype = piece.pixels.dtype
        if not setting.steps.is_one_curve or len(setting.scales) > 1 or dtype.kind not in "ui":
            return None
        if piece.is_rgb:
            pays = dtype == np.uint8 and self._pixels_each >= _FEWEST_COLOUR_PIXELS
        else:
            entries = 256**dtype.itemsize
            pays = dtype.itemsize <= 2 and self._pixels_each >= _USES_OF_A_GREY * entries
        if not pays:
            return None
        with self._lock:
            if id(setting) not in self._kept:
                table = _colours(setting, tone) if piece.is_rgb else _greys(dtype, setting, tone)
                self._kept[id(setting)] = setting, table  # Held, so that its id stays its own.
                if len(self._kept) > (_KEPT_COLOUR if piece.is_rgb else _KEPT_GREY):
                    self._kept.popitem(last=False)
            return self._kept[id(setting)][1]


def _greys(dtype: np.dtype, setting: Setting, tone: Tone) -> Table:
    # Indexed by the pixel's bits, whatever its sign and byte order.
    bits = np.dtype(f"u{dtype.itemsize}")
    values = np.arange(256**dtype.itemsize, dtype=bits).view(dtype)
    table = tone(values[np.newaxis], setting)[0]
    return lambda pixels, out: _look_up(table, frozen(pixels.view(bits).ravel()), out.ravel())


def _colours(setting: Setting, tone: Tone) -> Table:
    # Zeros take memory only once written. Threads that meet at an entry write the same to it.
    table = np.zeros(_COLOURS, np.uint32)

    def fill(pixels: np.ndarray, out: np.ndarray) -> None:
        flat, new = frozen(pixels.ravel()), np.empty(pixels.size // 3, np.uint32)
        new = new[: _look_up_colours(table, flat, out.ravel(), new)]
        if len(new):
            toned = tone(flat.reshape(1, -1, 3).take(new, axis=1), setting)
            _enter_colours(table, flat, out.ravel(), new, toned.ravel())

    return fill


@kernel
def _look_up(table: np.ndarray, pixels: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(pixels)):
        out[i] = table[pixels[i]]


@kernel
def _spaced(level: int) -> np.uint32:
    """With two zeros between each two bits."""
    bits = np.uint32(level | level << 8) & np.uint32(0x00F00F)
    bits = np.uint32(bits | bits << np.uint32(4)) & np.uint32(0x0C30C3)
    return np.uint32(bits | bits << np.uint32(2)) & np.uint32(0x249249)


@kernel
def _entry(pixels: np.ndarray, at: int) -> np.uint32:
    """With the bits of R, G and B interleaved, like colours lie together and stay in the cache."""
    red, green, blue = _spaced(pixels[at]), _spaced(pixels[at + 1]), _spaced(pixels[at + 2])
    return np.uint32(green << np.uint32(2) | red << np.uint32(1) | blue)


@kernel
def _look_up_colours(
    table: np.ndarray, pixels: np.ndarray, out: np.ndarray, new: np.ndarray
) -> int:
    """Fill `out`, but for the pixels of unknown colour. List those in `new`, and count them."""
    count = 0
    for i in range(len(new)):  # In short loops, which vectorise or keep many look-ups under way.
        new[i] = _entry(pixels, 3 * i)
    for i in range(len(new)):
        new[i] = table[new[i]]
    for i in range(len(new)):
        out[3 * i], out[3 * i + 1], out[3 * i + 2] = new[i], new[i] >> 8, new[i] >> 16
    for i in range(len(new)):
        if new[i] < _KNOWN:
            new[count] = i
            count += 1
    return count


@kernel
def _enter_colours(
    table: np.ndarray,
    pixels: np.ndarray,
    out: np.ndarray,
    new: np.ndarray,
    toned: np.ndarray,
) -> None:
    """Put the `toned` colours of the `new` pixels into both `out` and the table."""
    for k in range(len(new)):
        at = 3 * int(new[k])
        red, green, blue = toned[3 * k], toned[3 * k + 1], toned[3 * k + 2]
        out[at], out[at + 1], out[at + 2] = red, green, blue
        table[_entry(pixels, at)] = _KNOWN | blue << 16 | green << 8 | red
