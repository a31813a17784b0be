"""A layer that follows the controls and the sliders."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image as ImageLayer
from napari.layers import Layer
from napari.utils.transforms import Affine
from napari.viewer import ViewerModel
from qtpy.QtCore import QObject, Qt, Signal

from napari_texture_enhance.plugin.layers import OUTPUT
from napari_texture_enhance.runtime.errors import InputError
from napari_texture_enhance.runtime.progress import Monitor
from napari_texture_enhance.widgets.enhance.look_ahead import STAY, LookAhead, Step, stepped
from napari_texture_enhance.widgets.enhance.preview_cache import PreviewCache
from napari_texture_enhance.widgets.enhance.preview_plan import PreviewPlan, plan_preview
from napari_texture_enhance.widgets.enhance.remarks import remarks_on
from napari_texture_enhance.widgets.enhance.settings import PanelSettings
from napari_texture_enhance.widgets.jobs.layer_job import JobResult, LayerJob
from napari_texture_enhance.widgets.jobs.runner import Work
from napari_texture_enhance.widgets.jobs.together import JobGroup, group_of
from napari_texture_enhance.widgets.layers import result_layers
from napari_texture_enhance.widgets.layers.geometry import slider_index, visible_box
from napari_texture_enhance.widgets.layers.lineage import PREVIEW, Purpose, is_preview
from napari_texture_enhance.widgets.qt.links import Links
from napari_texture_enhance.widgets.qt.messages import describe
from napari_texture_enhance.widgets.qt.worker import Worker, single_shot
from napari_texture_enhance.widgets.view.stage import stage_of

_PAUSE_MILLISECONDS = 40
_CAMERA_PAUSE_MILLISECONDS = 150
_SLOW_MILLISECONDS = 400


class Preview(QObject):
    """The first change starts work at once. Changes that follow wait for that work to end, so a
    drag shows as many pictures as there is time for, or for a pause, which cancels it."""

    said = Signal(str)
    updated = Signal()
    dismissed = Signal()
    """The user deleted the preview's layer."""
    _due = Signal()

    def __init__(
        self, viewer: ViewerModel, settings: PanelSettings, links: Links, maker: str
    ) -> None:
        super().__init__(settings)
        self._viewer, self._settings = viewer, settings
        self._stage, self._maker = stage_of(viewer), maker
        self._on = self._resting = self._edited = False
        self._is_ahead_of_run = self._wants_front = False
        self._asked: Any = None
        self._jobs: dict[ImageLayer, LayerJob] = {}
        self._plans: dict[ImageLayer, PreviewPlan] = {}
        self._kept: dict[ImageLayer, PreviewCache] = {}
        self._shown: dict[ImageLayer, Layer] = {}
        self._placing = self._has_neighbours = False
        self._timer, self._slow = single_shot(self, self._start), single_shot(self, self._wait)
        self._dismissal = single_shot(self, self._dismiss)
        self._waking = single_shot(self, self._wake_if_uncovered)
        self.ahead = LookAhead(self, self._work_ahead)
        self.ahead.neighbours_ready.connect(self._add_neighbours)
        self.worker = Worker(self)
        self.worker.finished.connect(self._show)
        self.worker.failed.connect(self._fail)
        self.worker.stopped.connect(self._on_stop)
        # Unlike a timer, a queued call goes before the window is painted.
        self._due.connect(self._start_if_idle, Qt.ConnectionType.QueuedConnection)
        settings.changed.connect(self._on_edit)
        links.listen(viewer.dims.events.point, self._on_slider)
        links.listen(viewer.scene.camera.events, self._on_camera)
        links.listen(viewer.layers.events, self._on_layer_event)

    @property
    def busy(self) -> bool:
        return self._timer.isActive() or self.worker.busy

    def set_on(self, on: bool) -> None:
        self._on = on
        if on:
            self._on_edit()
        else:
            self.rest()
            self.said.emit("")

    def on_run_start(self) -> None:
        self._is_ahead_of_run = False
        self.ahead.stop()

    def make_way(self) -> None:
        """For a run's result, unless the controls have moved on since it began."""
        if not self._is_ahead_of_run:
            self.rest()

    def on_run_end(self) -> None:
        if self._on and self._is_ahead_of_run:
            self._stage.bring_forward(list(self._shown.values()))
            self._on_edit()

    def rest(self) -> None:
        """Get out of the way until a control changes, or a slice has no result."""
        self._resting = True
        self._timer.stop()
        self.worker.cancel()
        self.ahead.stop()
        self._asked, self._jobs, self._plans, self._kept = None, {}, {}, {}
        self._keep_only([])

    def _on_edit(self) -> None:
        if self._on and not self._placing:
            self._resting, self._edited = False, True
            self._is_ahead_of_run = self._wants_front = True
            self.ahead.stop()
            self._schedule()

    def _on_slider(self) -> None:
        if self._on and self._resting:
            self._waking.start(0)  # napari may be in the middle of adding or removing an axis.
        elif self._on and not self._placing:
            self._follow_sliders()
            self._schedule()

    def _wake_if_uncovered(self) -> None:
        """A run on a part of the stack leaves the other slices to the preview."""
        choice, sources = self._stage.choice, self._settings.layer_box.layers
        if self._on and not all(any(map(choice.is_here, choice.after(s))) for s in sources):
            self._resting = False
            self._schedule()

    def _follow_sliders(self) -> None:
        """The last picture stays up until the next is ready, or the raw frame would flash."""
        dims = self._viewer.dims
        if {self._viewer.layers.ndim, len(dims.point), len(dims.units or dims.point)} != {
            dims.ndim
        }:
            return  # napari is in the middle of adding or removing an axis.
        for source, layer in self._shown.items():
            if source in self._viewer.layers and is_preview(layer) and source in self._plans:
                translate = self._at_sliders(source, layer.translate)
                if not np.allclose(translate, layer.translate, 1e-12, 0):
                    # It stays within its source, so napari need not work out its axes again.
                    with layer.events.translate.blocker():
                        layer.translate = translate

    def _at_sliders(self, source: ImageLayer, translate: Any) -> Any:
        """A preview's `translate`, moved to the slice in sight."""
        snapshot = self._plans[source].job.source
        if not len(translate) == len(snapshot.shape) == source.ndim:
            return translate
        own = {key: getattr(source, key) for key in ("scale", "translate", "rotate", "shear")}
        placing, stacked = Affine(**own), list(snapshot.stacked)
        start = np.array(placing.inverse(translate))
        start[stacked] = np.array(slider_index(self._viewer, source, snapshot.shape))[stacked]
        return np.asarray(placing(start))

    def _on_camera(self) -> None:
        if self._on and not self._resting and not self._timer.isActive():
            self._timer.start(_CAMERA_PAUSE_MILLISECONDS)

    def _schedule(self) -> None:
        self._timer.start(_PAUSE_MILLISECONDS)
        self._due.emit()

    def _start_if_idle(self) -> None:
        if self._timer.isActive() and not self.worker.busy:
            self._timer.stop()
            self._start()

    def _on_stop(self) -> None:
        self._slow.stop()
        self._due.emit()

    def _on_layer_event(self, event: Any) -> None:
        if self._placing:
            return
        if event.type in ("data", "removed"):
            self.ahead.stop()
        if event.type == "data":
            self._kept.pop(event.sources[0], None)
        elif event.type == "removed" and event.value in self._shown.values():
            self._shown = {s: layer for s, layer in self._shown.items() if layer is not event.value}
            self._dismissal.start(0)  # napari may be in the middle of removing several layers.

    def _dismiss(self) -> None:
        self.dismissed.emit()

    def _start(self) -> None:
        try:
            if self._viewer.dims.ndisplay != 2:
                raise InputError("The preview needs the 2-D view.")
            jobs = self._settings.jobs()
            plans = {layer: self._plan(layer, job, False) for layer, job in jobs.items()}
            asked = [(id(layer), plan.job.selection) for layer, plan in plans.items()]
            self._has_neighbours &= asked == self._asked
            if self._has_neighbours:  # An edit keeps them.
                plans = {layer: self._plan(layer, job, True) for layer, job in jobs.items()}
        except InputError as error:
            self.worker.cancel()
            self._fail(error)
            return
        if asked == self._asked and not self._edited:
            return
        self.ahead.move_to(next(iter(jobs.values())).source, self._edited)
        self._asked, self._edited, self._jobs, self._plans = asked, False, jobs, plans
        self._kept = {layer: self._kept.get(layer) or PreviewCache() for layer in plans}
        self.worker.start(self._work(plans))
        self._slow.start(_SLOW_MILLISECONDS)

    def _add_neighbours(self) -> None:
        """The picture is in the caches by now."""
        if not (self.worker.busy or self._edited):
            self._has_neighbours = True
            self._plans = {layer: self._plan(layer, job, True) for layer, job in self._jobs.items()}
            self.worker.start(self._work(self._plans))

    def _plan(self, layer: ImageLayer, job: LayerJob, with_neighbours: bool) -> PreviewPlan:
        return plan_preview(job, partial(visible_box, self._viewer, layer), with_neighbours)

    def _work(self, plans: dict[ImageLayer, PreviewPlan]) -> Work:
        jobs = {layer: plan.job for layer, plan in plans.items()}
        group = group_of(self._viewer, jobs, self._settings.same_contrast)
        caches = [self._kept.setdefault(layer, PreviewCache()) for layer in plans]
        return partial(_compute, group, list(plans.values()), caches)

    def _work_ahead(self, step: Step) -> Work:
        plans = {}
        for layer, job in self._jobs.items():
            moved = replace(job.source, index=stepped(job.source, step))
            plans[layer] = self._plan(layer, replace(job, source=moved), step == STAY)
        return self._work(plans)

    def _wait(self) -> None:
        self.said.emit("Updating the preview…")

    def _show(self, results: list[JobResult]) -> None:
        viewer, plans = self._viewer, self._plans
        if not self._edited and all(source in viewer.layers for source in plans):
            self.ahead.start(any(plan.lacks_neighbours for plan in plans.values()))
        self._placing = True
        try:
            with self._stage.changing(), self._settings.layer_box.ignoring_selection():
                before = dict(self._shown)
                self._keep_only([source for source in plans if source in viewer.layers])
                for (source, plan), result in zip(plans.items(), results, strict=True):
                    if source in viewer.layers:
                        self._shown[source] = self._place(source, plan, result)
                if self._wants_front or self._shown != before:
                    self._stage.bring_forward(list(self._shown.values()))
        finally:
            self._placing = False
        self._wants_front = self._edited
        self._settings.keep_picked(list(plans), results)
        caveat = next((plan.caveat for plan in plans.values() if plan.caveat), None)
        exact = "The preview matches the final result."
        truth = f"The preview is an estimate: {caveat}." if caveat else exact
        self.said.emit("\n".join([truth, *remarks_on([layer.name for layer in plans], results)]))
        self.updated.emit()

    def _place(self, source: ImageLayer, plan: PreviewPlan, result: JobResult) -> Layer:
        data, settings, kind = result.layers[0]
        output = settings["metadata"][OUTPUT]
        kind_word = "" if output == "enhanced" else f" {output.replace('_', ' ')}"
        name = f"{source.name}{kind_word} preview" + (" (estimate)" if plan.caveat else "")
        own = {"name": name, "translate": self._at_sliders(source, settings["translate"])}
        purpose = Purpose(PREVIEW, self._maker, plan.job.selection)
        return result_layers.place(self._viewer, source, purpose, (data, settings | own, kind))

    def _fail(self, error: Exception) -> None:
        # No notification: a drag through bad values would raise a flood of them.
        self._asked = None
        self.ahead.stop()
        self._keep_only([])
        self.said.emit(f"No preview. {describe(error)}")

    def _keep_only(self, sources: list[ImageLayer]) -> None:
        gone = [self._shown.pop(source) for source in list(self._shown) if source not in sources]
        if gone:
            with self._stage.changing(), self._settings.layer_box.ignoring_selection():
                result_layers.remove(self._viewer, gone)


def _compute(
    group: JobGroup, plans: list[PreviewPlan], caches: list[PreviewCache], monitor: Monitor
) -> list[JobResult]:
    monitor = monitor.silent()
    pixels = [cache.read(plan, monitor) for cache, plan in zip(caches, plans, strict=True)]
    each = zip(caches, plans, group.fitted(monitor, pixels), strict=True)
    results = [cache.compute(replace(plan, job=job), monitor) for cache, plan, job in each]
    return group.with_headroom(results)
