import pickle
import threading
from fractions import Fraction

import av
import numpy as np
import pytest
from format_helpers import assert_pixels, assert_refused, noise, truncate

from napari_texture_enhance import io
from napari_texture_enhance.io.arrays.streaming import blocks
from napari_texture_enhance.io.formats.video import decoder, index, reader, writer
from napari_texture_enhance.runtime.errors import InputError
from napari_texture_enhance.runtime.progress import UNWATCHED
from napari_texture_enhance.runtime.threads import limit_threads

B_FRAMES = {"x264-params": "keyint=12:bframes=3:b-adapt=0:scenecut=0"}
CODINGS = {
    "h264": ("libx264", B_FRAMES),
    "open gop": ("libx264", {"x264-params": B_FRAMES["x264-params"] + ":open-gop=1"}),
    "mpeg4": ("mpeg4", {"bf": "2", "g": "12"}),
    "mjpeg": ("mjpeg", {"strict": "unofficial"}),
}


def moving(count=40, colour=True):
    y, x = np.mgrid[:32, :48]
    grey = np.stack([128 + 90 * np.sin((x + t) / 5) * np.cos(y / 7 + t / 9) for t in range(count)])
    return np.stack([grey, grey[::-1], 255 - grey] if colour else [grey] * 3, -1).astype(np.uint8)


def encode(path, frames, coding="h264", rotation=0, options=None):
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream(CODINGS[coding][0], Fraction(25), dict(CODINGS[coding][1]))
        stream.codec_context.height, stream.codec_context.width = frames.shape[1:3]
        stream.codec_context.pix_fmt = "yuv420p"
        if rotation:
            stream.set_display_rotation(rotation)
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgb24")))
        container.mux(stream.encode(None))


def decoded(path):
    with av.open(str(path)) as container:
        return np.stack([frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)])


@pytest.fixture
def frame_by_frame(lazily, monkeypatch):
    monkeypatch.setattr(reader._Frames, "chunk_pixels", 1)
    monkeypatch.setattr("napari_texture_enhance.io.arrays.lazy.CHUNK_EDGE", 1024)
    monkeypatch.setattr(decoder, "_KEPT_BYTES", 0)
    monkeypatch.setattr(decoder, "_KEPT_CHUNKS_PER_THREAD", 0)
    monkeypatch.setattr(decoder, "_SHORT_CLIP_BYTES", 0)


@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize("suffix", [".mp4", ".MOV", ".avi", ".mkv"])
def test_random_access_gives_the_exact_frame(tmp_path, frame_by_frame, suffix, coding):
    path = tmp_path / f"clip ä{suffix}"
    encode(path, moving(), coding)
    expected = decoded(path)
    (image,) = io.read(path)
    assert (image.axes, image.data.shape, image.step("T")) == ("TYXS", (40, 32, 48, 3), (0.04, "s"))
    data = pickle.loads(pickle.dumps(image.data))
    for number in np.random.default_rng(0).permutation(40):
        np.testing.assert_array_equal(data[number], expected[number], err_msg=f"frame {number}")


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
@pytest.mark.parametrize("edit", ["cut", "trimmed", "paused"])
def test_edited_clips_give_the_frames_that_a_player_shows(tmp_path, frame_by_frame, suffix, edit):
    whole, path = tmp_path / "whole.mp4", tmp_path / f"a{suffix}"
    encode(whole, moving())
    with av.open(str(whole)) as source, av.open(str(path), "w") as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        packets = [packet for packet in source.demux() if packet.size]
        for number, packet in enumerate(packets):
            shift = {"cut": 0, "trimmed": -15, "paused": 30 * (number >= 24)}[
                edit
            ] * packet.duration
            packet.stream, packet.pts, packet.dts = stream, packet.pts + shift, packet.dts + shift
            if edit != "cut" or number >= 5:
                target.mux(packet)
    expected = decoded(path)
    (image,) = io.read(path)
    assert len(image.data) == len(expected)
    assert any("cannot be decoded" in note for note in image.notes) == (edit == "cut")
    for number in range(len(expected) - 1, -1, -3):
        np.testing.assert_array_equal(image.data[number], expected[number])


def test_reading_in_order_decodes_each_packet_once(tmp_path, frame_by_frame, monkeypatch):
    encode(tmp_path / "a.mp4", moving())
    (image,) = io.read(tmp_path / "a.mp4")
    decoder.decoder_of.cache_clear()
    monkeypatch.setattr(decoder, "_KEPT_BYTES", 1 << 20)
    calls, keep = [], decoder.Decoder._keep
    monkeypatch.setattr(decoder.Decoder, "_keep", lambda *args: calls.append(keep(*args)))
    for number in range(40):
        image.data[number].compute()
    assert len(calls) <= 41


@pytest.mark.parametrize(("room", "passes"), [(1 << 28, 2), (1 << 10, 4)])
def test_a_short_clip_is_kept_once_it_is_read_again(
    tmp_path, frame_by_frame, monkeypatch, room, passes
):
    encode(tmp_path / "a.mp4", moving())
    monkeypatch.setattr(decoder, "_SHORT_CLIP_BYTES", room)
    clip, frames, keep = index.VideoIndex(tmp_path / "a.mp4"), [], decoder.Decoder._keep
    monkeypatch.setattr(decoder.Decoder, "_keep", lambda *a: (frames.extend(a[2]), keep(*a)))
    reading = decoder.Decoder()
    for _ in range(4):
        reading.frames(clip, list(range(40)))
    assert len(frames) == 40 * passes


@pytest.mark.parametrize("threads", [1, 8])
def test_streaming_large_frames_decodes_them_once(tmp_path, lazily, monkeypatch, threads):
    monkeypatch.setenv("TEXTURE_ENHANCE_THREADS", str(threads))
    monkeypatch.setattr(reader._Frames, "chunk_pixels", 1)
    monkeypatch.setattr("napari_texture_enhance.io.arrays.lazy.CHUNK_EDGE", 1024)
    monkeypatch.setattr(decoder, "CHUNK_PIXELS", 1)
    monkeypatch.setattr(decoder, "_KEPT_BYTES", 0)
    monkeypatch.setitem(CODINGS, "one keyframe", ("libx264", {"x264-params": "scenecut=0"}))
    encode(tmp_path / "a.mp4", moving(120), "one keyframe")
    (image,) = io.read(tmp_path / "a.mp4")
    decoder.decoder_of.cache_clear()
    frames, keep, opens, real = [], decoder.Decoder._keep, [], av.open
    monkeypatch.setattr(decoder.Decoder, "_keep", lambda *a: (frames.extend(a[2]), keep(*a)))
    monkeypatch.setattr(av, "open", lambda *a, **k: opens.append(a) or real(*a, **k))
    assert len(list(blocks(image.data, UNWATCHED))) == 120
    assert (len(frames), len(opens)) == (120, 2)


@pytest.mark.parametrize(("numbers", "most"), [([8, 13, 9, 10, 11], 15), ([1, 37], 6)])
def test_a_keyframe_is_jumped_to_only_from_afar(tmp_path, monkeypatch, numbers, most):
    monkeypatch.setenv("TEXTURE_ENHANCE_THREADS", "1")
    monkeypatch.setitem(CODINGS, "plain", ("libx264", {"x264-params": "keyint=12:bframes=0"}))
    encode(tmp_path / "a.mp4", moving(), "plain")
    clip, frames, keep = index.VideoIndex(tmp_path / "a.mp4"), [], decoder.Decoder._keep
    monkeypatch.setattr(decoder.Decoder, "_keep", lambda *a: (frames.extend(a[2]), keep(*a)))
    reading = decoder.Decoder()
    for number in numbers:
        reading.frames(clip, [number])
    assert len(frames) <= most


def test_ffmpeg_keeps_to_our_thread_limit(tmp_path, monkeypatch):
    counts, real = [], index.use_threads
    for module in (decoder, writer):
        monkeypatch.setattr(
            module, "use_threads", lambda c: (real(c), counts.append(c.thread_count))
        )
    monkeypatch.setenv("TEXTURE_ENHANCE_THREADS", "3")
    io.write(tmp_path / "a.mp4", io.Image(moving(4), "TYXS"))
    io.read(tmp_path / "a.mp4")
    assert len(counts) >= 2
    assert set(counts) == {3}


def test_the_next_frame_is_made_while_one_is_encoded():
    made, order = threading.Event(), []

    def frames():
        yield np.zeros(1)
        made.set()
        yield np.zeros(1)

    with limit_threads(2):
        writer._alongside(lambda number, _: order.append((number, made.wait(10))), frames())
    assert order == [(0, True), (1, True)]


@pytest.mark.parametrize("failing", [0, 9])
def test_a_failure_of_the_encoder_is_raised(failing):
    def encode(number, _):
        if number == failing:
            raise OSError("full")

    with limit_threads(2), pytest.raises(OSError, match="full"):
        writer._alongside(encode, np.zeros((10, 1)))


@pytest.mark.parametrize("degrees", [90, 180, -90])
def test_rotation(tmp_path, degrees):
    encode(tmp_path / "a.mp4", moving(3), rotation=degrees)
    upright = np.rot90(decoded(tmp_path / "a.mp4"), degrees // 90, axes=(1, 2))
    assert_pixels(io.read(tmp_path / "a.mp4")[0], upright)


def test_grey_footage_is_grey_unless_colour_appears(tmp_path):
    frames = moving(colour=False)
    encode(tmp_path / "a.mp4", frames)
    (image,) = io.read(tmp_path / "a.mp4")
    assert image.axes == "TYX"
    assert "read as grey" in image.notes[0]
    np.testing.assert_allclose(image.data, decoded(tmp_path / "a.mp4")[..., 1], atol=2)
    frames[30:] = moving()[30:]
    encode(tmp_path / "b.mp4", frames)
    assert io.read(tmp_path / "b.mp4")[0].axes == "TYXS"


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("size", [(32, 48), (31, 47)])
@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".avi", ".mkv"])
def test_writing_keeps_size_rate_and_levels(tmp_path, suffix, size, colour):
    frames = moving(12, colour)[:, : size[0], : size[1]]
    pixels, axes = (frames, "TYXS") if colour else (frames[..., 0], "TYX")
    io.write(tmp_path / f"a{suffix}", io.Image(pixels, axes, (1001 / 24, 1, 1), ("ms", None, None)))
    (image,) = io.read(tmp_path / f"a{suffix}")
    assert (image.axes, image.data.shape) == (axes, pixels.shape)
    assert image.spacing[0] == pytest.approx(1001 / 24000, rel=1e-4)
    assert np.abs(decoded(tmp_path / f"a{suffix}") - frames.astype(int)).mean() < (
        6 if colour else 2
    )


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize(
    "suffix, samples", [(".mkv", ()), (".avi", (3,)), (".mov", (4,)), (".mp4", (3,))]
)
def test_lossless_is_exact(tmp_path, suffix, samples, dtype):
    pixels = noise((4, 31, 17, *samples), dtype)
    io.write(tmp_path / f"a{suffix}", io.Image(pixels, "TYXS"[: pixels.ndim]), lossless=True)
    assert_pixels(io.read(tmp_path / f"a{suffix}")[0], pixels)


@pytest.mark.parametrize("seconds", [59.86, 86400, 1e-5])
@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".avi", ".mkv"])
def test_a_time_lapse_plays_at_ten_a_second_and_keeps_its_interval(tmp_path, suffix, seconds):
    image, path = io.Image(moving(20)[..., 0], "TYX", (seconds, 1, 1), ("s", None, None)), tmp_path
    (note,) = io.write(path / f"a{suffix}", image)
    assert "10 frames a second" in note
    with av.open(str(path / f"a{suffix}")) as container:
        assert container.duration / av.time_base == pytest.approx(2, abs=0.11)
    assert io.read(path / f"a{suffix}")[0].spacing[0] == pytest.approx(seconds)


@pytest.mark.parametrize("suffix", [".mp4", ".mov"])
def test_oblong_pixels_are_written_with_their_shape(tmp_path, suffix):
    image = io.Image(moving(3)[..., 0], "TYX", (0.1, 300, 0.4), ("s", "nm", "um"))
    io.write(tmp_path / f"a{suffix}", image)
    with av.open(str(tmp_path / f"a{suffix}")) as container:
        assert container.streams.video[0].sample_aspect_ratio == pytest.approx(4 / 3)


def test_what_video_cannot_hold_is_said(tmp_path):
    with pytest.raises(InputError, match="convert=True"):
        io.write(tmp_path / "a.mp4", noise((4, 16, 16)))
    with pytest.raises(InputError, match="no channels"):
        io.write(tmp_path / "a.mp4", io.Image(noise((4, 16, 16), "uint8"), "CYX"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.mp4", "streamable.mp4", "a.avi", "a.mkv"])
def test_truncated(tmp_path, name):
    options = {"movflags": "faststart"} if "streamable" in name else None
    encode(tmp_path / name, noise((40, 32, 48, 3), "uint8"), options=options)
    truncate(tmp_path / name)
    assert_refused(tmp_path / name, "truncated")


LAYOUTS = {
    "a.mkv": None,
    "live.mkv": {"live": "1"},
    "a.avi": None,
    "streamable.mp4": {"movflags": "faststart"},
    "fragments.mp4": {"movflags": "frag_keyframe+empty_moov"},
}
DAMAGE = {
    "cut": lambda rest: b"",
    "space reserved": lambda rest: bytes(len(rest)),
    "hole": lambda rest: bytes(len(rest[:2048])) + rest[2048:],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", LAYOUTS)
def test_an_unfinished_copy_never_reads_as_a_shorter_clip(tmp_path, name, damage):
    encode(tmp_path / name, noise((12, 32, 48, 3), "uint8"), "mjpeg", options=LAYOUTS[name])
    content, refused = (tmp_path / name).read_bytes(), 0
    assert len(io.read(tmp_path / name)[0].data) == 12
    for percent in range(5, 100, 6):
        kept, path = len(content) * percent // 100, tmp_path / f"{percent}{name}"
        path.write_bytes(content[:kept] + DAMAGE[damage](content[kept:]))
        try:
            assert len(io.read(path)[0].data) == 12, percent
        except InputError:
            refused += 1
    assert refused >= 12


@pytest.mark.parametrize("name", LAYOUTS)
def test_data_after_the_video_is_no_damage(tmp_path, name):
    encode(tmp_path / name, moving(6), options=LAYOUTS[name])
    if name != "live.mkv":
        with (tmp_path / name).open("ab") as file:
            file.write(b"a camera's own trailer" + bytes(100))
    (image,) = io.read(tmp_path / name)
    assert len(image.data) == 6
    assert ["end may be missing" in note for note in image.notes] == [True] * (name == "live.mkv")


def test_sound_uneven_times_and_a_guessed_rate_are_said(tmp_path):
    with av.open(str(tmp_path / "a.mkv"), "w") as container:
        video, sound = container.add_stream("ffv1", 25), container.add_stream("pcm_s16le", 8000)
        video.codec_context.height, video.codec_context.width = 32, 48
        for time, pixels in zip((0, 1, 2, 9, 10), moving(5), strict=True):
            frame = av.VideoFrame.from_ndarray(pixels, "rgb24")
            frame.pts = time
            container.mux(video.encode(frame))
        silence = av.AudioFrame.from_ndarray(np.zeros((1, 1600), np.int16), "s16", "stereo")
        silence.sample_rate = 8000
        container.mux([*sound.encode(silence), *video.encode(None)])
    first, second = io.read(tmp_path / "a.mkv")[0].notes
    assert "sound" in first
    assert "unevenly" in second
    (note,) = io.write(tmp_path / "b.mp4", io.Image(moving(3), "TYXS"))
    assert "10 frames a second" in note


def test_a_playlist_named_as_a_video_is_not_followed(tmp_path):
    encode(tmp_path / "a.mp4", moving(3))
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile a.mp4\n")
    assert_refused(tmp_path / "list.mp4", "unsupported")


def test_opens_with_the_signature_of_pyav_19(tmp_path, monkeypatch):
    frames = noise((4, 32, 32), "uint8")
    io.write(tmp_path / "a.mkv", io.Image(frames, "TYX"), lossless=True)
    real = av.open
    monkeypatch.setattr(av, "__version__", "19.0.1")

    def opened(path, container_options, options=None):
        return real(path, container_options=container_options, options=options)

    monkeypatch.setattr(av, "open", opened)
    assert np.array_equal(io.read(tmp_path / "a.mkv")[0].data, frames)


def save_frames(path, frame, codec, pixel_format, prepare=lambda stream: None):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, 10)
        stream.width, stream.height, stream.pix_fmt = frame.width, frame.height, pixel_format
        prepare(stream)
        container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return io.read(path)[0]


@pytest.mark.parametrize("name, bits", [("gray10le", 10), ("gray12le", 12), ("gbrp12le", 12)])
def test_deep_samples_keep_their_counts(tmp_path, name, bits):
    pixels = noise((32, 48, 3) if "gbr" in name else (32, 48)) >> (16 - bits)
    frame = av.VideoFrame.from_ndarray(pixels, name)
    assert_pixels(save_frames(tmp_path / "a.mkv", frame, "ffv1", name), pixels[None])
    stretched = save_frames(tmp_path / "b.mkv", frame, "ffv1", "yuv444p10le")
    assert "10-bit values are stretched" in stretched.notes[0]


@pytest.mark.parametrize("degrees, mirrored", [(0, True), (90, False), (90, True), (180, False)])
def test_display_matrix_and_pixel_shape(tmp_path, degrees, mirrored):
    def prepare(stream):
        stream.set_display_rotation(degrees, hflip=mirrored)
        stream.codec_context.sample_aspect_ratio = Fraction(3, 2)

    pixels = noise((32, 48), "uint8")
    frame = av.VideoFrame.from_ndarray(pixels, "gray")
    image = save_frames(tmp_path / "a.mov", frame, "png", "gray", prepare)
    assert_pixels(image, np.rot90(pixels, degrees // 90)[None, :, :: -1 if mirrored else 1])
    assert image.spacing[1:] == ((1.5, 1) if degrees == 90 else (1, 1.5))
