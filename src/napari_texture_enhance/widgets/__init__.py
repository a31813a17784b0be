"""The napari front end. Internal."""

from napari_texture_enhance.widgets.launch import open_viewer

__all__ = ["open_viewer"]
