"""Exact frames of a video, quickly when they are asked for in order.

A decoder outlives the call that used it, though the file does not stay open, so the next chunk
goes on where the last one stopped instead of from a keyframe.
"""

import functools
import threading
from collections import OrderedDict, deque
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from napari_texture_enhance.io.arrays.lazy import SourceFile
from napari_texture_enhance.io.formats.video.index import VideoIndex, opened, use_threads
from napari_texture_enhance.io.problems import unreadable
from napari_texture_enhance.runtime.memory import available_bytes
from napari_texture_enhance.runtime.threads import thread_count

CHUNK_PIXELS = 4 << 20

_KEPT_BYTES = 96 << 20
_SHORT_CLIP_BYTES = 256 << 20
"""A clip up to this size is kept whole once it is read a second time, as in a run's passes."""
# Dask takes the chunks that are in work together in any order, and a frame that is no longer kept
# costs all the frames since its keyframe. So as many are kept as streaming has in work, and more.
_KEPT_CHUNKS_PER_THREAD = 5
_MOST_OF_FREE_MEMORY = 1 / 16
# Opening a file costs as much as decoding several frames, so packets are read well ahead.
_READ_AHEAD_BYTES, _READ_AHEAD_PACKETS = 32 << 20, 256


class Decoder:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._context: Any = None
        self._next_packet = 0
        self._next_frame = 0
        self._ahead: deque[Any] = deque()
        # Dask asks for neighbouring chunks in no fixed order, and users scroll backwards.
        self._recent: OrderedDict[int, Any] = OrderedDict()
        self._room: int | None = None
        self._has_gone_back = False

    def frames(self, index: VideoIndex, numbers: list[int]) -> list[Any]:
        index.file.unchanged()
        with self._lock:
            found = {number: self._recent.get(number) for number in numbers}
            for number in sorted(found):
                if found[number] is None:
                    try:
                        self._decode(index, number, found)
                    except BaseException:
                        self._context = None
                        raise
                if found[number] is None:
                    raise unreadable(index.file.path, f"frame {number} is damaged or truncated")
            return [found[number] for number in numbers]

    def _decode(self, index: VideoIndex, first: int, found: dict[int, Any]) -> None:
        """Decode `first` and the wanted frames that directly follow it."""
        last, start = first, index.start_for(first)
        while last + 1 in found:
            last += 1
        if first < self._next_frame and not self._has_gone_back:
            self._has_gone_back, self._room = True, None
        if self._context is None or first < self._next_frame or self._should_skip(index, start):
            with opened(index.file.path) as (_, stream):
                self._context = stream.codec_context
            use_threads(self._context)
            self._context.options = {"err_detect": "crccheck"}
            self._ahead.clear()
            self._next_packet, self._next_frame = start, int(index.frame_of[start])
        for packet in self._packets(index):
            packet.pts = self._next_packet  # The decoder passes it on to the frame.
            self._next_packet += 1
            self._keep(index, self._context.decode(packet), found)
            if self._next_frame > last:
                return
        self._keep(index, self._context.decode(None), found)
        self._context = None

    def _should_skip(self, index: VideoIndex, start: int) -> bool:
        """Jump to a keyframe ahead, unless the frames before it are few and dear to return to."""
        dearness = self._next_packet - index.start_for(self._next_frame)
        return start - self._next_packet > min(dearness, self._room or 0)

    def _packets(self, index: VideoIndex) -> Iterator[Any]:
        while self._next_packet < len(index.places):
            if not self._ahead:
                self._read_ahead(index)
            if not self._ahead:
                return
            yield self._ahead.popleft()

    def _read_ahead(self, index: VideoIndex) -> None:
        size = 0
        with closing(index.packets_from(self._next_packet)) as packets:
            for packet in packets:
                self._ahead.append(packet)
                size += packet.size
                if size >= _READ_AHEAD_BYTES or len(self._ahead) >= _READ_AHEAD_PACKETS:
                    return

    def _keep(self, index: VideoIndex, frames: list[Any], found: dict[int, Any]) -> None:
        for frame in frames:
            number = int(index.frame_of[frame.pts])
            # B-frames shown before the keyframe that decoding began at lack their references.
            if number < max(self._next_frame, 0):
                continue
            if frame.is_corrupt:  # FFmpeg has patched it, and later frames build on it.
                raise unreadable(index.file.path, f"frame {number} is damaged")
            self._next_frame = number + 1
            if number in found:
                found[number] = frame
            self._recent[number] = frame
            if self._room is None:
                self._room = _frames_to_keep(frame, index.count * self._has_gone_back)
            while len(self._recent) > self._room:
                self._recent.popitem(last=False)


def _frames_to_keep(frame: Any, wished: int) -> int:
    size = sum(plane.buffer_size for plane in frame.planes)
    in_a_chunk = max(1, CHUNK_PIXELS // (frame.width * frame.height))
    in_work = _KEPT_CHUNKS_PER_THREAD * thread_count() * in_a_chunk * size
    wanted = max(in_work, wished * size if wished * size <= _SHORT_CLIP_BYTES else 0)
    return int(max(_KEPT_BYTES, min(wanted, _MOST_OF_FREE_MEMORY * available_bytes()))) // size


@functools.lru_cache(maxsize=2)
def decoder_of(file: SourceFile) -> Decoder:
    """Shared by the tasks of one process."""
    return Decoder()
