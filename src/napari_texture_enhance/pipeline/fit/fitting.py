"""Many images of any sizes for the driver, with one of them in memory at a time."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from napari_texture_enhance.methods.base import Method
from napari_texture_enhance.methods.findings import ImageFacts
from napari_texture_enhance.methods.parameters import parameters_of
from napari_texture_enhance.methods.registry import entry_of
from napari_texture_enhance.pipeline.cache import Cache
from napari_texture_enhance.pipeline.driver import Driver
from napari_texture_enhance.pipeline.fit.fitted import Fit, channel_fit, check_channel_order
from napari_texture_enhance.pipeline.intensity.padding import Padding
from napari_texture_enhance.pipeline.intensity.scale import Scale
from napari_texture_enhance.pipeline.intensity.survey import Survey, not_blank
from napari_texture_enhance.pipeline.named import NamedArray, described
from napari_texture_enhance.pipeline.passes import Passes
from napari_texture_enhance.pipeline.pieces import Setting
from napari_texture_enhance.pipeline.ranges import scale_for, with_window
from napari_texture_enhance.pipeline.recipe import Recipe
from napari_texture_enhance.pipeline.report import padding_notes
from napari_texture_enhance.pipeline.run import opened
from napari_texture_enhance.pipeline.sampling import spread
from napari_texture_enhance.runtime.errors import InputError, TooLargeError
from napari_texture_enhance.runtime.progress import Monitor

Items = Sequence[Any] | Callable[[], Iterable[Any]]

_KEPT_BYTES = 1 << 28
_LOCAL_NOTE = "A fit has one curve for the whole image, so that equal intensities stay equal."


def can_fit(method: Method) -> bool:
    steps = entry_of(method).steps
    return steps.has_curve or not steps.enhances


def fit_recipe(
    items: Items,
    recipe: Recipe,
    monitor: Monitor | None = None,
    *,
    axes: str | None = None,
    spacing: Any = None,
    mask: Any = None,
    unusable: Callable[[int, InputError], None] | None = None,
) -> Recipe:
    """`recipe` with a fit to the items: arrays, `io.Image`s, or pairs of one and its mask.

    `items` may be a function that gives them afresh. They are gone through up to four times.
    With `unusable`, an item that could not be enhanced alone is told to it, and left out.
    """
    method, notes = recipe.method, []
    if not can_fit(method):
        raise InputError(
            f"{entry_of(method).title} adapts to each picture and has no single curve to fit. "
            "Choose texture equalisation or a histogram method, or give every image one in_range."
        )
    if "region_size" in parameters_of(method) and getattr(method, "region_size", None):
        method = dataclasses.replace(method, **{"region_size": None})
        notes.append(_LOCAL_NOTE)
    if getattr(method, "flatten", 0):
        method = dataclasses.replace(method, **{"flatten": 0})
        notes.append(_LOCAL_NOTE)
    if recipe.frames != "shared":
        notes.append(f'A fit is shared by all frames, so frames="{recipe.frames}" was left out.')
    recipe = dataclasses.replace(recipe, method=method, frames="shared", fitted=None)
    monitor = monitor or Monitor()
    images = _ManyImages(items, recipe, axes, spacing, mask, unusable)
    driver = Driver(images)
    driver.settle(monitor.part(0, 0.45))
    driver.find_curves(Cache(), True, monitor.part(0.45, 1))
    fit = images.fit()
    fit = dataclasses.replace(fit, notes=tuple(dict.fromkeys([*fit.notes, *notes])))
    monitor(1)
    return dataclasses.replace(recipe, in_range=None, percentiles=None, scale="auto", fitted=fit)


class _ManyImages:
    """The driver's `Images`. Each is opened afresh for each pass, and told what is decided."""

    is_fit = True
    passes: Passes

    def __init__(
        self,
        items: Items,
        recipe: Recipe,
        axes: Any,
        spacing: Any,
        mask: Any,
        unusable: Callable[[int, InputError], None] | None,
    ) -> None:
        self._items, self._recipe, self._unusable = items, recipe, unusable
        self._axes, self._spacing, self._mask = axes, spacing, mask
        self._known: dict[int, tuple[list[Padding], set[Any]]] = {}
        """Each image's paddings and blank frames."""
        self._lit: list[list[int]] = []
        """For each channel, the images that tell most about it."""
        self._scales: list[tuple[Scale, ImageFacts]] = []
        self._decisions: list[Callable[[Passes], None]] = []
        self._denoised: dict[Any, Any] = {}
        """Of the images that the settings were chosen on, until their histograms are taken."""
        self._names: tuple[str, ...] = ()
        self._notes: list[str] = []

    def _opened(
        self, monitor: Monitor, only: Sequence[int] | None = None
    ) -> Iterator[tuple[int, NamedArray, Passes, Monitor]]:
        """Each image, with all that is settled so far."""
        items, count = self._items, len(self._known)
        if callable(items):
            chosen = (pair for pair in enumerate(items()) if only is None or pair[0] in only)
        else:
            count = len(items)
            chosen = ((k, items[k]) for k in (range(count) if only is None else only))
        for number, item in chosen:
            part = monitor.part(number / count, (number + 1) / count) if count else monitor.silent()
            part(0)
            is_pair = isinstance(item, tuple) and len(item) == 2
            source, mask = item if is_pair else (item, self._mask)
            try:
                image = described(source, self._axes, self._spacing)
                passes, _ = opened(image, self._recipe, mask)
            except InputError as error:
                self._leave_out(source, number, error)
                continue
            if self._scales:
                if number not in self._known:
                    raise InputError("The images changed during the fit. Run it again.")
                passes.adopt(*self._known[number], self._scales)
            for decision in self._decisions:
                decision(passes)
            yield number, image, passes, part

    def _leave_out(self, image: Any, number: int, error: InputError) -> None:
        if self._unusable is None or self._scales:
            raise _about(image, number, error) from error
        self._unusable(number, error)

    def measure(self, monitor: Monitor) -> None:
        planes: list[list[Survey]] = []
        types = set()
        for number, image, passes, part in self._opened(monitor):
            try:
                found = passes.survey(part, each=True)
            except InputError as error:
                self._leave_out(image, number, error)
                continue
            if not planes:
                planes = [[] for _ in passes.linked]
                self._lit = [[] for _ in planes]
                self._names, first = image.channel_names, _kind(passes)
            try:
                if _kind(passes) != first:
                    raise InputError(
                        f"It has {_kind(passes)} and the first {first}. Fit them apart."
                    )
                check_channel_order(self._names, image.channel_names, "It")
            except InputError as error:
                raise _about(image, number, error) from error
            self._known[number], self.passes = (found.paddings, passes.blank), passes
            types.add(passes.pieces.dtype.name)
            for channel, (_, frames) in enumerate(passes.linked):
                own = [
                    found.planes[p] for frame in frames for p in passes.pieces.layout.planes(frame)
                ]
                planes[channel] += own
                if any(not plane.only_noise for plane in not_blank(own)):
                    self._lit[channel].append(number)
        if not planes:
            raise InputError("There are no images to fit. Pass a list of one or more.")
        if len(types) > 1:
            listed = " and ".join(sorted(types))
            self._notes.append(f"The images are {listed}. Their values were compared unscaled.")
        dtype = np.result_type(*types)
        for channel, own in enumerate(planes):
            recipe, steps, said = with_window(own, self._recipe, passes.steps, dtype)
            # A few bright wells are what the experiment is about, so no plane counts as odd.
            scale, notes = scale_for(own, recipe, steps, dtype, odd_planes=0)
            self._scales.append((scale, steps.facts))
            notes = said + notes if steps.uses_range else ()
            self._notes += [f"Channel {channel}: {n}" if planes[1:] else n for n in notes]
        self._notes += padding_notes(p for paddings, _ in self._known.values() for p in paddings)
        self.passes.adopt(*self._known[max(self._known)], self._scales)

    def typical(self, link: int, most: int) -> list[int]:
        return spread(self._lit[link] or list(self._known), most)

    def each(
        self, monitor: Monitor, only: Sequence[int] | None = None
    ) -> Iterator[tuple[int, Passes, Monitor]]:
        if len(self._known) == 1:  # It is still open, and may have been denoised.
            yield next(iter(self._known)), self.passes, monitor
            return
        is_sample = only is not None
        only = list(self._known) if only is None and self._unusable else only
        for number, _, passes, part in self._opened(monitor, only):
            self.passes = passes  # So that no other image stays in memory.
            pieces = passes.pieces
            pieces.denoised = self._denoised.pop((number, pieces.layout), None)
            yield number, passes, part
            if is_sample and pieces.denoised is not None:
                kept = [pieces.denoised, *self._denoised.values()]
                if sum(own.nbytes for own in kept) <= _KEPT_BYTES:
                    self._denoised[number, pieces.layout] = pieces.denoised

    def decide(self, decision: Callable[[Passes], None]) -> None:
        self._decisions.append(decision)
        decision(self.passes)

    def fit(self) -> Fit:
        channels = tuple(
            channel_fit(setting.scales[0], _stored(setting), setting.models)
            for setting in self.passes.settings.values()
        )
        method = self._recipe.method
        return Fit(method, channels, len(self._known), self._names, tuple(self._notes))


def _stored(setting: Setting) -> dict[str, Any]:
    steps, noise = setting.steps, setting.noise
    facts = {"modality": steps.facts.modality, "rgb": steps.facts.rgb}
    return steps.findings.to_dict() | facts | ({"noise_model": noise.to_dict()} if noise else {})


def _kind(passes: Passes) -> str:
    count, colour = passes.grouping.channels, passes.pieces.layout.samples > 2
    return f"{count} {'colour' if colour else 'grey'} channel{'s' if count > 1 else ''}"


def _about(image: Any, number: int, error: InputError) -> InputError:
    name = getattr(image, "name", None)
    label = f"image {number + 1}" + (f" ({name})" if name else "")
    kind = TooLargeError if isinstance(error, TooLargeError) else InputError
    return kind(f"Cannot fit {label}: {error}")
