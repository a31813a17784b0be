"""Which packet of a video holds which frame, and where decoding can start."""

import re
from bisect import bisect_right
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import av
import numpy as np

from napari_texture_enhance.io.arrays.lazy import SourceFile
from napari_texture_enhance.io.formats.video.rate import stated_interval
from napari_texture_enhance.io.formats.video.structure import check_whole
from napari_texture_enhance.io.problems import check_size, unreadable
from napari_texture_enhance.runtime.threads import thread_count

_CONTAINERS = "mov,mp4,avi,matroska,webm"
_SHORTFALL_SECONDS = 0.1
_MOST_THREADS = 16  # FFmpeg advises against more.
_UNEVEN = 0.5  # Of the usual interval between frames. Rounded times differ by far less.


def use_threads(context: Any) -> None:
    """Left alone, FFmpeg takes every core of the machine, whatever this process was given."""
    context.thread_type, context.thread_count = "AUTO", min(thread_count(), _MOST_THREADS)


@contextmanager
def opened(path: Path, decodes: bool = True) -> Iterator[tuple[Any, Any]]:
    """The container and its video stream, of which FFmpeg decodes a few frames if it `decodes`."""
    # Left to guess, FFmpeg would take a mislabelled playlist and open whatever that names.
    options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "file"}
    # PyAV 18 fails on tags that are not UTF-8 unless told otherwise; 19 has dropped the argument.
    old = int(av.__version__.partition(".")[0]) < 19
    more: dict[str, Any] = {"metadata_errors": "ignore"} if old else {}
    if not decodes:
        more["options"] = {"skip_frame": "all"}
    with av.open(str(path), container_options=options, **more) as container:
        stream = container.streams.best("video")
        if stream is None or stream.codec_context is None:
            raise unreadable(path, "it has no video that can be decoded", "Export it as H.264")
        yield container, stream


class VideoIndex:
    """Packets are numbered in the file's order, frames in the order in which they are shown."""

    def __init__(self, path: Path) -> None:
        self.file = SourceFile.at(path)
        with opened(path) as (container, stream):
            finished = check_whole(path, container.format.name)
            context = stream.codec_context
            check_size(path, (context.height, context.width, 3), 1, whole=True)
            rate = stream.average_rate or stream.guessed_rate
            tags = {key.lower(): text for key, text in container.metadata.items()}
            played = float(1 / rate) if rate else None
            self.frame_time = stated_interval(tags.get("comment", "")) or played
            self.pixel_aspect = float(stream.sample_aspect_ratio or 0)
            """The width of a pixel over its height; 0 if that is not stated."""
            packets = [
                (p.pos, p.pts, p.dts, p.is_keyframe, p.is_discard, p.is_corrupt)
                for p in container.demux(stream)
                if p.size
            ]
            if not packets:
                raise unreadable(path, "it is truncated: it has no frames")
            places, shown_at, decoded_at, keys, discarded, corrupt = zip(*packets, strict=True)
            times = [
                pts if pts is not None else dts or 0
                for pts, dts in zip(shown_at, decoded_at, strict=True)
            ]
            if any(corrupt) or _is_cut_short(container, stream, times):
                raise unreadable(path, f"it is truncated after {len(packets)} frames")
            # AVI has no presentation times, so with B-frames only decoding tells the order.
            timed = None not in shown_at and len(set(shown_at)) == len(packets)
            reordered = context.has_b_frames and (container.format.name == "avi" or not timed)
            self.notes = _left_out(container)
        if not finished:
            self.notes.append(
                "The video does not state its length, as when a recording is interrupted, so its "
                "end may be missing."
            )
        self.places = np.array([-1 if place is None else place for place in places])
        self.times = np.array(times)
        if reordered:
            order = self._decoded_order(path)
        else:
            order = np.argsort(times, kind="stable").tolist() if timed else list(range(len(times)))
            # What is shown before the first keyframe of a cut stream cannot be decoded.
            start = order.index(keys.index(True)) if any(keys) else 0
            order = [packet for packet in order[start:] if not discarded[packet]]
        self.count = len(order)
        if lost := len(packets) - sum(discarded) - self.count:
            self.notes.append(f"{lost} frames that cannot be decoded are left out.")
        if timed and not reordered and _is_uneven(self.times[order]):
            self.notes.append("The frames are unevenly spaced in time. One mean interval is kept.")
        self.frame_of = np.full(len(packets), -1)
        self.frame_of[order] = np.arange(self.count)
        starts = [p for p, key in enumerate(keys) if key and self.frame_of[p] >= 0]
        self.keyframes = [(-1, 0)] + [(int(self.frame_of[packet]), packet) for packet in starts]

    def _decoded_order(self, path: Path) -> list[int]:
        with opened(path) as (container, stream):
            use_threads(stream.codec_context)
            order = []
            for number, packet in enumerate(p for p in container.demux(stream) if p.size):
                packet.pts = number
                order += [frame.pts for frame in stream.codec_context.decode(packet)]
            return order + [frame.pts for frame in stream.codec_context.decode(None)]

    def start_for(self, frame: int) -> int:
        """The last packet from which decoding reaches a frame."""
        return self.keyframes[bisect_right(self.keyframes, frame, key=lambda key: key[0]) - 1][1]

    def packets_from(self, first: int) -> Generator[Any, None, None]:
        """The packets from this one on. Close the iterator to close the file."""
        earlier = [packet for _, packet in self.keyframes if 0 < packet <= first]
        # A seek can overshoot, so where it landed is checked by the packet's place in the file.
        for key in [*earlier[:-3:-1], None]:
            with opened(self.file.unchanged(), decodes=False) as (container, stream):
                number = 0
                if key is not None:
                    try:
                        container.seek(int(self.times[key]), stream=stream)
                    except av.FFmpegError:
                        continue
                for count, packet in enumerate(p for p in container.demux(stream) if p.size):
                    if count == 0 and key is not None:
                        matches = np.flatnonzero(self.places == packet.pos)
                        if len(matches) != 1 or matches[0] > first:
                            break
                        number = int(matches[0])
                    if number + count >= first:
                        yield packet
                else:
                    if key is None or number:
                        return


def _left_out(container: Any) -> list[str]:
    notes = ["The sound is left out."] if container.streams.audio else []
    cover = av.stream.Disposition.attached_pic
    tracks = sum(not stream.disposition & cover for stream in container.streams.video)
    if tracks > 1:
        notes.append(f"Only the main one of {tracks} video tracks is read.")
    return notes


def _is_uneven(times: np.ndarray) -> bool:
    intervals = np.diff(times)
    if not len(intervals):
        return False
    usual = np.median(intervals)
    return bool(np.abs(intervals - usual).max() > max(_UNEVEN * usual, 1))


def _is_cut_short(container: Any, stream: Any, times: list[int]) -> bool:
    """Do the packets end well before the header says that the video does?"""
    if stream.frames:
        # An edit list may hide frames, but the demuxer's table of them is complete.
        if len(times) < len(stream.index_entries):
            return True
        # AVI's table comes last, and its count includes frames that were dropped.
        ends_early = max(times) + 2 < stream.frames - 1 and len(times) < stream.frames
        return container.format.name == "avi" and ends_early
    stated = _stated_seconds(container, stream)
    if not stated or len(times) < 2:
        return False
    longest_gap = float(np.diff(np.sort(times)).max() * stream.time_base)
    end = float(max(times) * stream.time_base) + longest_gap
    return end < stated - max(_SHORTFALL_SECONDS, longest_gap)


def _stated_seconds(container: Any, stream: Any) -> float | None:
    """Where there is sound too, the container's duration may be that of the sound."""
    if clock := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", "")):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    alone = len(container.streams) == 1 and container.duration
    return container.duration / av.time_base if alone else None
