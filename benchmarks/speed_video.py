"""Video from file to file, beside a copy that only decodes and encodes."""

import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import skimage.data
from pages import table
from speed_tools import best_times, data_file

import napari_texture_enhance as nte
from napari_texture_enhance.batch.request import BatchRequest
from napari_texture_enhance.batch.run import run_batch
from napari_texture_enhance.io.formats.video.decoder import decoder_of

CLIP, WARM_UP_CLIP = (60, 1080, 1920), (40, 256, 256)
_METHODS = {"default": nte.TextureEqualization(), "`auto`": nte.TextureEqualization.preset("auto")}


def _write_pan(path: Path, frames: int, height: int, width: int) -> None:
    """A clip that pans over a photograph."""
    margins = (0, height + 2 * frames), (0, width + 3 * frames), (0, 0)
    scene = np.pad(skimage.data.astronaut(), margins, "symmetric")

    def frame(block_id: tuple[int, ...]) -> np.ndarray:
        time = block_id[0]
        return scene[np.newaxis, 2 * time :, 3 * time :][:, :height, :width]

    chunks = (1,) * frames, (height,), (width,), (3,)
    pixels = da.map_blocks(frame, chunks=chunks, meta=np.empty((0,) * 4, np.uint8))
    nte.io.write(path, nte.io.Image(pixels, "TYXS", (1 / 30, 1, 1), ("s", None, None)))


def _copy(source: Path) -> None:
    decoder_of.cache_clear()  # No run may find frames that an earlier one decoded.
    with tempfile.TemporaryDirectory() as folder:
        nte.io.write(Path(folder, "copy.mp4"), nte.io.read(source)[0])


def _enhance(source: Path, method: nte.TextureEqualization) -> None:
    decoder_of.cache_clear()
    # A new folder each time, or the batch would find its result up to date.
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "enhanced.mp4")
        outcomes = run_batch(BatchRequest([source], target, nte.Recipe(method)))
        if not target.exists():
            raise RuntimeError(outcomes)


def video() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        short, pan = Path(folder, "short.mp4"), Path(folder, "pan.mp4")
        _write_pan(short, *WARM_UP_CLIP)
        for method in _METHODS.values():
            _enhance(short, method)  # Compile first.
        _write_pan(pan, *CLIP)
        clips = {"Colour pan": pan}
        if microscopy := data_file("formats/video/bulk-water.mov"):
            clips["Colour microscopy"] = microscopy
        for name, path in clips.items():
            frames, height, width, _ = nte.io.read(path)[0].data.shape
            (copying,) = best_times(partial(_copy, path), rounds=2)
            title = f"{name}, {frames} frames of {width}x{height}"
            for settings, method in _METHODS.items():
                (enhancing,) = best_times(partial(_enhance, path, method), rounds=1)
                rates = (f"{frames / seconds:.1f}" for seconds in (enhancing, copying))
                rows.append((title, settings, *rates, f"{enhancing / copying:.1f}"))
    header = "File to MP4", "Settings", "Frames a second", "Copied unchanged", "Times as long"
    return table(header, rows)
