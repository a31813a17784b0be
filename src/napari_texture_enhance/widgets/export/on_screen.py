"""The picture on screen as something to export: its layers, colours, slice and orientation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from napari.layers import Image as ImageLayer
from napari.viewer import ViewerModel

from napari_texture_enhance.export.source import ExportSource, Orientation, ShownChannel, cut
from napari_texture_enhance.io.formats import registry
from napari_texture_enhance.io.geometry import Geometry, unit_columns
from napari_texture_enhance.io.image import SPACED_AXES, Image
from napari_texture_enhance.plugin.hyperstack import split_names
from napari_texture_enhance.plugin.layer_looks import look_of
from napari_texture_enhance.plugin.layers import image_of
from napari_texture_enhance.runtime.errors import InputError
from napari_texture_enhance.widgets.layers.composites import channels_with
from napari_texture_enhance.widgets.layers.geometry import Selection, visible_box, world_matrix
from napari_texture_enhance.widgets.layers.lineage import is_preview, made_for, makings
from napari_texture_enhance.widgets.layers.source import SourceSnapshot, source_of
from napari_texture_enhance.widgets.view.stage import stage_of

_NOTICEABLE_TURN = 0.01
"""The sine of an angle."""


@dataclass(frozen=True)
class OnScreen:
    """The channels of one picture that are not hidden, each with its current result if any."""

    viewer: ViewerModel
    results: dict[ImageLayer, ImageLayer | None]

    @classmethod
    def of(cls, viewer: ViewerModel, chosen: Sequence[ImageLayer]) -> "OnScreen":
        if not chosen:
            raise InputError("There is nothing to export. Open an image first.")
        choice, channels = stage_of(viewer).choice, channels_with(viewer, chosen[0])
        results = {}
        for channel in [c for c in channels if c not in choice.off] or channels:
            made = choice.after(channel)
            results[channel] = next(filter(choice.is_here, made), next(iter(made), None))
        return cls(viewer, results)

    @property
    def has_result(self) -> bool:
        return any(result is not None for result in self.results.values())

    @property
    def name(self) -> str:
        names = [layer.name for layer in self.results]
        return split_names(names)[0] or "composite" if len(names) > 1 else names[0]

    def source(self, compare: bool, only_in_view: bool) -> ExportSource:
        """It reads no pixels, and a background job may use it."""
        viewer, first = self.viewer, next(iter(self.results))
        snapshot = source_of(viewer, first)
        shown = [
            result if result is not None and (compare or self._is_shown(result)) else channel
            for channel, result in self.results.items()
        ]
        part = self._common_part(shown) or snapshot.whole()
        grid = cut(_calibrated(snapshot), part)
        window = _in_view(viewer, first, snapshot, part) if only_in_view else ()
        everyone = channels_with(viewer, first)
        names = split_names([layer.name for layer in everyone])[1] if everyone[1:] else [""]

        def channel(layer: ImageLayer, original: ImageLayer) -> ShownChannel:
            data, settings, kind = layer.as_layer_data_tuple()
            own = image_of(data.copy() if is_preview(layer) else data, settings, kind)
            look = look_of(own, settings)
            own = own if layer is not original and _part_of(layer) else cut(own, part)
            axes = grid.axes.removesuffix("S") + "S" * layer.rgb
            kept = "data", "levels", "recipe", "output", "software_version", "automatic_values"
            fields = {key: getattr(own, key) for key in kept}
            image = grid.placed(grid.geometry, axes=axes, name=layer.name, **fields)
            return ShownChannel(cut(image, window), look, names[everyone.index(original)])

        orientation, is_turned = _orientation(viewer, first, snapshot)
        path = first.source.path
        return ExportSource(
            [channel(layer, own) for layer, own in zip(shown, self.results, strict=True)],
            [channel(layer, layer) for layer in self.results] if compare else (),
            {
                axis: min(max(index - span.start, 0), span.stop - span.start - 1)
                for axis, (index, span) in enumerate(zip(snapshot.index, part, strict=True))
            },
            orientation,
            from_video=bool(path) and registry.format_named(Path(path)) is registry.VIDEO,
            notes=self._notes(shown, is_turned),
        )

    def _is_shown(self, result: ImageLayer) -> bool:
        return result.visible and stage_of(self.viewer).choice.is_here(result)

    def _common_part(self, shown: list[ImageLayer]) -> Selection | None:
        """What the results hold of their sources, unless that is everything."""
        made = [layer for layer in shown if layer not in self.results]
        parts = [part for part in map(_part_of, made) if part]
        if any(part != parts[0] for part in parts):
            raise InputError(
                "The channels' results hold different slices or regions. Run them again together."
            )
        return next(iter(parts), None)

    def _notes(self, shown: list[ImageLayer], is_turned: bool) -> tuple[str, ...]:
        made, notes = [layer for layer in shown if layer not in self.results], []
        if any(map(is_preview, made)):
            notes.append("This is the live preview, of one plane. Press Run for the final result.")
        elif any(map(_part_of, made)):
            notes.append("The result holds only a part of the image. Run on all of it for more.")
        if any(makings[layer].is_outdated for layer in made):
            notes.append("The result was made before the panel's settings last changed.")
        if self.viewer.dims.ndisplay == 3:
            notes.append("The 3-D view is exported flat, as a plane or a projection.")
        if is_turned:
            notes.append("The layer is turned on screen, and is exported straight.")
        family = {*self.results, *(m for c in self.results for m in made_for(self.viewer, c))}
        others = [
            layer.name
            for layer in self.viewer.layers
            if layer.visible and not (layer in family and isinstance(layer, ImageLayer))
        ]
        if others:
            notes.append(f"Other layers are left out: {', '.join(others)}.")
        return tuple(notes)


def _part_of(result: ImageLayer) -> Selection | None:
    return makings[result].purpose.part


def _calibrated(snapshot: SourceSnapshot) -> Image:
    """The layer's image, with Y and X in the plane of the screen."""
    image, geometry = snapshot.image, Geometry()
    axes = snapshot.axes.replace("C", "Q")  # A slider shows one channel at a time.
    for at, axis in enumerate(axes):
        is_same = image.axes[at] == axis
        if axis in SPACED_AXES:
            step, unit = snapshot.step(at)
            geometry = geometry.with_axis(axis, step, image.start(axis) if is_same else 0, unit)
        if axis == "Z" and is_same:
            geometry = replace(geometry, slices=image.geometry.slices)
    return image.placed(geometry, axes=axes, view={})


def _in_view(
    viewer: ViewerModel, layer: ImageLayer, snapshot: SourceSnapshot, part: Selection
) -> Selection:
    """What the canvas shows, as indices into `part`."""
    low, high = visible_box(viewer, layer)
    window = [slice(None)] * len(part)
    for axis in snapshot.plane:
        span = range(snapshot.shape[axis])[part[axis]]
        start, stop = ((end[axis] - span.start) / span.step for end in (low, high))
        window[axis] = slice(max(0, round(start)), max(0, min(len(span), round(stop) + 1)))
        if window[axis].start >= window[axis].stop:
            raise InputError(
                f"{layer.name} is out of view. Move it into view, or export all of it."
            )
    return tuple(window)


def _orientation(
    viewer: ViewerModel, layer: ImageLayer, snapshot: SourceSnapshot
) -> tuple[Orientation, bool]:
    """The nearest of the eight upright ones, and whether the layer is turned beyond it."""
    plane = [snapshot.axes.index(axis) - layer.ndim - 1 for axis in "YX"]
    is_flat = viewer.dims.ndisplay == 2
    screen = list(viewer.dims.displayed) if is_flat else plane
    # Where Y and X (the columns) lead on the screen, as down and right (the rows).
    leads = unit_columns(world_matrix(viewer, layer)[np.ix_(screen, plane)])
    vertical, horizontal = viewer.scene.camera.orientation2d
    leads *= [[1 if vertical == "down" else -1], [1 if horizontal == "right" else -1]]
    transposed = abs(leads[0, 1] * leads[1, 0]) > abs(leads[0, 0] * leads[1, 1])
    leads = leads[:, ::-1] if transposed else leads
    is_turned = max(abs(leads[0, 1]), abs(leads[1, 0])) > _NOTICEABLE_TURN
    flips = bool(leads[0, 0] < 0), bool(leads[1, 1] < 0)
    return Orientation(bool(transposed), *flips), bool(is_turned)
