"""The input, cartoon and texture-weighted histograms, with the tone curve."""

from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Image as ImageLayer
from napari.viewer import Viewer

from napari_texture_enhance.analysis.inspection import Histograms, histograms
from napari_texture_enhance.methods.texture.method import TextureEqualization
from napari_texture_enhance.widgets.enhance.panel_link import PanelLink
from napari_texture_enhance.widgets.inspect.page import PlotPage, PlotRequest
from napari_texture_enhance.widgets.inspect.plot import Plot, Series
from napari_texture_enhance.widgets.jobs.current_slice import current_slice
from napari_texture_enhance.widgets.jobs.layer_job import LayerJob
from napari_texture_enhance.widgets.layers.geometry import shape_of
from napari_texture_enhance.widgets.qt.links import Links
from napari_texture_enhance.widgets.qt.messages import set_tip


class HistogramPage(PlotPage):
    def __init__(self, viewer: Viewer, panel: PanelLink, links: Links) -> None:
        log_box = CheckBox(text="Logarithmic", value=True)
        super().__init__(viewer, panel, links, Plot(), log_box)
        self.log_box = log_box
        self._found: Histograms | None = None
        self._has_regions = False
        set_tip(log_box.native, "Show rare values beside a background that fills the image.")
        log_box.changed.connect(self._on_scale)

    def request(self, layer: ImageLayer, job: LayerJob) -> PlotRequest:
        part = current_slice(self.viewer, layer, job)
        key = part.job.recipe, part.job.selection, job.source.axes
        method = job.recipe.method
        self._has_regions = isinstance(method, TextureEqualization) and bool(method.region_size)
        note = f"{_caveat(job)} {part.note}".strip()
        return PlotRequest(
            (key, note), self.panel.reads(layer), partial(part.look, histograms), note
        )

    def draw(self, found: Any) -> str:
        self._found, is_log = found, self.log_box.value

        def shares(counts: np.ndarray) -> np.ndarray:
            percent = 100 * counts / (counts.sum() or 1)
            return np.log10(np.where(counts > 0, percent, np.nan)) if is_log else percent

        self.plot.item.getAxis("left").setLogMode(is_log)
        series = [
            Series("input", found.levels, shares(found.input), "blue"),
            Series("cartoon", found.levels, shares(found.cartoon), "purple"),
            Series("texture-weighted", found.levels, shares(found.weighted), "orange"),
            Series("tone curve", found.levels, found.curve, right=True),
        ]
        self.plot.draw(series, "input value", "share (%)", "output (0-255)")
        varies = " The run varies it by region." * bool(self._has_regions and found.locality)
        return f"The curve rises with the weighted histogram.{varies}"

    def _on_scale(self) -> None:
        if self.plot.series:
            self.draw(self._found)


def _caveat(job: LayerJob) -> str:
    method = job.recipe.method
    if not isinstance(method, TextureEqualization):
        return "It is texture equalisation's, not that of the panel's method."
    lengths = zip(job.source.axes, shape_of(job.selection), strict=False)
    has_frames = any(letter not in "YXC" and length > 1 for letter, length in lengths)
    is_pooled = job.recipe.frames != "independent" or job.recipe.volumetric
    return "The run counts other frames too." if has_frames and is_pooled else ""
