"""Read and write microscopy, medical and video files."""

from napari_texture_enhance.io.model import Image

__all__ = ["Image"]
