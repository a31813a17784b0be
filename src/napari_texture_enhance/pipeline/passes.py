"""What each pass does with one image. `driver.py` has their order."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from napari_texture_enhance.denoise.model import NoiseModel
from napari_texture_enhance.methods.block import Block, TablePart
from napari_texture_enhance.methods.findings import Findings, ImageFacts
from napari_texture_enhance.methods.steps import Calibrates, Steps
from napari_texture_enhance.pipeline.axes import Index
from napari_texture_enhance.pipeline.blocks import Blocks
from napari_texture_enhance.pipeline.cache import Cache
from napari_texture_enhance.pipeline.denoising.denoiser import Denoiser, noise_samples
from napari_texture_enhance.pipeline.denoising.excerpt import Surroundings
from napari_texture_enhance.pipeline.denoising.series import SAMPLED_SERIES, Place, SeriesLayout
from napari_texture_enhance.pipeline.denoising.slabs import slab_edges
from napari_texture_enhance.pipeline.denoising.units import on_working_scale
from napari_texture_enhance.pipeline.grouping import Group, Grouping
from napari_texture_enhance.pipeline.intensity.extremes import merged
from napari_texture_enhance.pipeline.intensity.measure import Measurement, Measuring, Request
from napari_texture_enhance.pipeline.intensity.padding import Padding
from napari_texture_enhance.pipeline.intensity.scale import Scale
from napari_texture_enhance.pipeline.intensity.survey import Survey
from napari_texture_enhance.pipeline.options import NO_PADDING, checked_padding
from napari_texture_enhance.pipeline.pieces import Piece, Pieces, Setting
from napari_texture_enhance.pipeline.ranges import ranges_of
from napari_texture_enhance.pipeline.recipe import Recipe
from napari_texture_enhance.pipeline.sampling import sample_boxes, spread
from napari_texture_enhance.runtime import memory
from napari_texture_enhance.runtime.errors import InputError
from napari_texture_enhance.runtime.progress import Monitor
from napari_texture_enhance.runtime.threads import limit_threads, thread_count

_BYTES_PER_ENTRY = 16  # A float64 count, and at most as much again for the model made of it.


class _Gathered(NamedTuple):
    parts: list[TablePart]
    iterations: int
    converged: bool


def _gather(cache: Cache, piece: Piece, setting: Setting, monitor: Monitor) -> _Gathered:
    blocks = Blocks(piece, setting, monitor.part(0, 0.05))
    cache.attach(blocks, monitor.part(0.05, 0.85))
    prepared = [block.prepared for block in blocks.each if block.prepared]
    counted = blocks.each if setting.steps.enhances else []
    found = [setting.steps.gather(block, monitor.part(0.85, 1)) for block in counted]
    return _Gathered(
        [TablePart(p, p.shape, ()) if isinstance(p, np.ndarray) else p for p in found],
        max((part.iterations for part in prepared), default=0),
        all(part.converged for part in prepared),
    )


class Passes:
    """One image's pieces, and the `Setting` of each of its groups as far as it is decided."""

    def __init__(self, pieces: Pieces, recipe: Recipe, steps: Steps[Any], earlier: Cache) -> None:
        self.pieces, self.recipe, self.steps = pieces, recipe, steps
        self.grouping = Grouping(pieces.layout, recipe.frames, recipe.window)
        self.settings = dict.fromkeys(self.grouping.members, Setting(steps))
        self.iterations, self.converged = 0, True
        self.notes: list[str] = []
        self.blank: set[Index] = set()
        """The frames that count in no statistics."""
        self.linked = [
            (groups, [index for group in groups for index in self.grouping.members[group]])
            for groups in self.grouping.linked()
        ]
        self.series = SeriesLayout.of(pieces.layout, recipe.frames == "independent")
        self.probes: set[Index] | None = None
        """A few frames that stand for all wherever a sample will do."""
        self.given_padding: float | None = None
        """What the file says."""
        self.surroundings: Surroundings | None = None
        """Where the image is an excerpt, the whole that it is denoised in."""
        self.display_ranges: Sequence[tuple[float, float] | None] = ()
        """For each channel, the window that the file or layer is shown in."""
        self.earlier = earlier
        self._surveys: dict[Index, Survey] = {}
        self._weights: dict[Group, float] = {}

    def setting_of(self, index: Index) -> Setting:
        return self.settings[self.grouping.group_of(index)]

    def steps_of(self, link: int) -> Steps[Any]:
        return self.settings[self.linked[link][0][0]].steps

    def links(self) -> list[tuple[list[Index], Padding]]:
        """The frames and the padding of each set of linked groups."""
        return [(frames, self.settings[groups[0]].padding) for groups, frames in self.linked]

    def _change(self, groups: list[Group], **changes: Any) -> None:
        for group in groups:
            self.settings[group] = dataclasses.replace(self.settings[group], **changes)

    @property
    def halo(self) -> tuple[int, ...]:
        settings = [self.settings[groups[0]] for groups, _ in self.linked]
        none = (0,) * len(self.steps.frame.shape)
        *depth, rows, columns = np.max([s.steps.needs.halo or none for s in settings], 0).tolist()
        rim, reach = np.max([(s.padding.rim, s.padding.reach) for s in settings], 0).tolist()
        return (*depth, *(max(side + rim, reach) for side in (rows, columns)))

    def survey(self, monitor: Monitor, each: bool = False) -> Measurement:
        """Look at the pixels, and settle the padding and the blank frames."""
        recipe, layout = self.recipe, self.pieces.layout
        known: tuple[float, ...] = ()
        search = recipe.padding != NO_PADDING
        if search:
            given = checked_padding(self.given_padding), recipe.padding
            known = tuple(sorted({value for value in given if isinstance(value, float)}))
            search = recipe.method.find_padding
        linked = [frames for _, frames in self.linked]
        each |= recipe.frames == "smooth"
        request = Request(
            known, search, bool(recipe.percentiles), each, self.probes, self.steps.needs.fits_tones
        )
        measuring = Measuring(self.pieces, Setting(self.steps), linked, request)
        with limit_threads(1 if self.pieces.is_slight else thread_count()):
            found = self.earlier.recall(
                "survey", (layout, linked, request), lambda: measuring.run(monitor)
            )
        if all(plane.extremes.is_empty for plane in found.planes.values()):
            raise InputError(
                "The mask covers no finite pixel of the image. Draw a region, or remove the mask."
                if self.pieces.is_masked
                else "The image has no finite pixels, only NaN or infinity. Check its source."
            )
        for (groups, frames), own in zip(self.linked, found.paddings, strict=True):
            self._change(groups, padding=own)
            blank = [
                index
                for index in frames
                if layout.planes(index)[0] in found.planes
                and merged(found.planes[plane].extremes for plane in layout.planes(index)).is_blank
            ]
            self.blank.update(blank if blank != frames else ())
        return found

    def measure(self, monitor: Monitor) -> None:
        """`survey`, and then choose the scales."""
        planes = self._surveys = self.survey(monitor).planes
        ranges = ranges_of(
            planes, self.grouping, self.recipe, self.steps, self.pieces.dtype, self.display_ranges
        )
        for group, scales in ranges.scales.items():
            self._change([group], scales=scales, steps=ranges.steps[group])
        self._weights = ranges.weights
        if self.steps.uses_range:
            self.notes += ranges.notes

    @property
    def needs_noise_model(self) -> bool:
        return self.steps.needs.noise_model or self.steps.needs.denoising is not None

    def _places(self, frames: list[Index]) -> list[Place]:
        return self.series.places(p for frame in frames for p in self.pieces.layout.planes(frame))

    def noise_samples(self, monitor: Monitor, images: int = 1) -> Iterator[list[np.ndarray]]:
        """For each set of linked groups, what its noise is measured on. A mask has no say."""
        for frames, padding in self.links():
            shown = self._places([index for index in frames if index not in self.blank])
            places = spread(shown, max(SAMPLED_SERIES // images, 1))
            found = noise_samples(self.series, places, padding, self.pieces.pixels, monitor)
            yield found if images == 1 else list(map(np.array, found))  # Views would keep it all.

    def adopt_noise(self, models: Sequence[NoiseModel | None]) -> None:
        for (groups, _), model in zip(self.linked, models, strict=True):
            if model is not None:
                # The middle range, as seen from either end, so that time may run either way.
                scales = [own for group in groups for own in self.settings[group].scales]
                one, other = scales[(len(scales) - 1) // 2], scales[len(scales) // 2]
                middle = one.between((one.low + other.low) / 2, (one.high + other.high) / 2)
                scaled = on_working_scale(model, one if one == other else middle)
                steps = self.settings[groups[0]].steps.knowing(noise=scaled)
                self._change(groups, noise=model, steps=steps)

    def denoise(self, monitor: Monitor) -> None:
        """Give the pieces their denoised pixels, unless they have them or need none."""
        settings = [self.settings[groups[0]] for groups, _ in self.linked]
        asked = [own for setting in settings if (own := setting.steps.needs.denoising)]
        if not asked or self.pieces.denoised is not None:
            return
        links = [
            (frames, (setting.noise or NoiseModel(), setting.padding))
            for setting, (_, frames) in zip(settings, self.linked, strict=True)
        ]

        def compute() -> Any:
            if self.surroundings:
                return self.surroundings.denoised(asked[0], links, monitor)
            noise = {place: own for frames, own in links for place in self._places(frames)}
            denoising = asked[0] if self.series.axes else dataclasses.replace(asked[0], reach=0)
            # Padding is marked in a copy.
            held = self.pieces.read_bytes + 4 * any(padding.values for _, padding in self.links())
            budget, runs = self.pieces.slab_bytes, self.pieces.read_runs
            halved = all(model.chroma and model.chroma[0].halved for model, _ in noise.values())
            edges = slab_edges(self.series, denoising.reach, held, budget, runs, halved)
            denoiser = Denoiser(self.series, denoising, noise, edges)
            denoiser.measure_planes(denoiser.slabs(), self.pieces.pixels, monitor.part(0, 0.05))
            return self.pieces.denoise(denoiser, monitor.part(0.05, 1))

        how = self.series, asked[0], self.surroundings and self.surroundings.key
        self._change(list(self.settings), denoised_by=how)
        self.pieces.denoised = self.earlier.recall("denoised", (how, links), compute)

    def brightness(self, group: Group) -> dict[Index, np.ndarray]:
        """A dark, a middle and a bright level of each surveyed frame of a group."""
        found, layout = {}, self.pieces.layout
        for index in self.grouping.members[group]:
            planes = [self._surveys[p] for p in layout.planes(index) if p in self._surveys]
            if planes:
                found[index] = np.mean(
                    [[p.quantile(q) for q in (0.1, 0.5, 0.9)] for p in planes], 0
                )
        levels = self.settings[group].scales[0].working(np.array(list(found.values())), 0)
        return dict(zip(found, levels, strict=True))

    def adopt(
        self, paddings: list[Padding], blank: set[Index], scales: list[tuple[Scale, ImageFacts]]
    ) -> None:
        """Instead of `measure`: what a survey found, and each channel's scale and facts."""
        self.blank = blank
        for (groups, _), padding, (scale, facts) in zip(self.linked, paddings, scales, strict=True):
            steps = self.steps.knowing(scan=facts.scan, has_given_range=facts.has_given_range)
            self._change(groups, padding=padding, scales=(scale,), steps=steps)

    def samples(self, monitor: Monitor, images: int = 1) -> Iterator[list[Block]]:
        """For each set of linked groups, the blocks that its automatic parameters are chosen on.

        If several `images` are calibrated together, this one gives its share.
        """
        boxes, layout, steps = [], self.pieces.layout, self.steps
        assert isinstance(steps, Calibrates)
        for _, frames in self.linked:
            shown = [index for index in frames if index not in self.blank]
            pixels = steps.sample_pixels(len(shown) * images) // images
            if self.probes:  # Frames that were spared the survey need not be read now.
                shown = [index for index in shown if layout.planes(index)[0] in self._surveys]
            boxes.append(sample_boxes(shown, layout.frame.shape, pixels))
        read = self.pieces.read(list(itertools.chain(*boxes)), monitor)
        for own in boxes:
            yield [
                block
                for piece in itertools.islice(read, len(own))
                for block in Blocks(piece, self.setting_of(piece.index), monitor).each
            ]

    def calibration_key(self, steps: Calibrates[Any]) -> Any:
        """Equal for runs on one array whose calibration would find the same."""
        decided = [
            (own.scales, own.padding, own.noise, own.steps.facts) for own in self.settings.values()
        ]
        asked = steps.calibration_key, steps.needs.denoising
        around = self.surroundings and self.surroundings.key
        return self.pieces.layout, self.linked, self.probes, decided, asked, around

    def calibrated(self, found: list[Findings]) -> None:
        """Take over the findings for each set of linked groups."""
        for link, ((groups, _), findings) in enumerate(zip(self.linked, found, strict=True)):
            if isinstance(steps := self.steps_of(link), Calibrates):
                self._change(groups, steps=steps.given(findings))

    def gather(
        self, cache: Cache, monitor: Monitor, only: set[Index] | None = None
    ) -> dict[Group, np.ndarray]:
        """Solve all frames or `only` some, and sum each group's statistics as `table[colour]`."""
        tables: dict[Group, np.ndarray] = {}
        gathered = self.pieces.map(
            partial(_gather, cache), self.setting_of, self.halo, monitor, only
        )
        for index, (parts, iterations, converged) in gathered:
            self.iterations = max(self.iterations, iterations)
            self.converged &= converged
            if not parts or index in self.blank:
                continue
            group = self.grouping.group_of(index)
            if group not in tables:
                shape = (len(parts), *parts[0].table_shape)
                if not tables:
                    memory.require(
                        _BYTES_PER_ENTRY * len(self.settings) * np.prod(shape, dtype=float),
                        "Keeping the curves",
                        "Choose larger regions, or share one curve across the frames.",
                    )
                tables[group] = np.zeros(shape)
            for table, part in zip(tables[group], parts, strict=True):
                table[part.at] += part.values
        return tables

    def fit(self, tables: dict[Group, np.ndarray], monitor: Monitor) -> None:
        """Turn statistics into curves."""
        if self.recipe.fitted:
            for (groups, _), channel in zip(self.linked, self.recipe.fitted.channels, strict=True):
                self._change(groups, models=channel.models)
        if self.recipe.fitted or not tables:
            return
        for k, (group, table) in enumerate(self.grouping.pooled(tables, self._weights)):
            monitor(k / len(self.settings))
            fit = self.settings[group].steps.fit
            self._change([group], models=tuple(fit(colour) for colour in table))
