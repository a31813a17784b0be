"""From the surveys of a run's planes to the scale of each of its groups."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_texture_enhance.methods.block import WHITE
from napari_texture_enhance.methods.steps import Steps
from napari_texture_enhance.methods.texture.presets import suggest_preset
from napari_texture_enhance.pipeline.axes import Index
from napari_texture_enhance.pipeline.grouping import Group, Grouping
from napari_texture_enhance.pipeline.intensity.choice import Wishes, choose, is_noise_alone
from napari_texture_enhance.pipeline.intensity.drift import follow
from napari_texture_enhance.pipeline.intensity.scale import Choice, Range, Scale
from napari_texture_enhance.pipeline.intensity.scans import Scan, scan_of
from napari_texture_enhance.pipeline.intensity.signal import might_be_noise
from napari_texture_enhance.pipeline.intensity.survey import Survey, not_blank, ranks
from napari_texture_enhance.pipeline.recipe import Recipe

_NOTABLE_CLIPPING = 0.01
_NEARLY_BLACK = 0.1 * WHITE


def _wishes(recipe: Recipe, steps: Steps[Any], **more: Any) -> Wishes:
    # A decomposition takes only its unit from the range, and its parts must stay linear.
    scale = "linear" if recipe.scale == "auto" and not steps.enhances else recipe.scale
    return Wishes(
        scale,
        recipe.in_range,
        recipe.percentiles,
        recipe.method.is_automatic,
        steps.needs.fits_tones,
        **more,
    )


def _fixed_range(
    recipe: Recipe, steps: Steps[Any], dtype: np.dtype, scale: Scale
) -> tuple[float, float] | None:
    """The range of a method that takes this type as it is, unless the recipe says otherwise."""
    if recipe.in_range or recipe.percentiles or recipe.scale == "log":
        return None
    low, high = scale.in_range
    own, of_half = (steps.working_range(dtype, (low, end)) for end in (high, low / 2 + high / 2))
    return own if own == of_half else None


def with_window(
    planes: Sequence[Survey],
    recipe: Recipe,
    steps: Steps[Any],
    dtype: np.dtype,
    shown: Range | None = None,
) -> tuple[Recipe, Steps[Any], tuple[str, ...]]:
    """The recipe with a medical scan's own range, the steps that know of it, and notes."""
    scan = Scan()
    if steps.scan != "none":
        stated = suggest_preset(steps.facts.modality) if steps.scan == "auto" else steps.scan
        scan = scan_of(planes, stated, shown, dtype)
    is_free = not (recipe.in_range or recipe.percentiles or recipe.fitted or recipe.scale == "log")
    if is_free and scan.window:
        recipe = dataclasses.replace(recipe, in_range=scan.window)
    is_given = bool(recipe.in_range or recipe.percentiles) or _is_left_dark(planes, recipe)
    steps = steps.knowing(scan=scan.kind, has_given_range=is_given)
    return recipe, steps, scan.notes if is_free else ()


def _is_left_dark(planes: Sequence[Survey], recipe: Recipe) -> bool:
    return recipe.method.is_automatic and is_noise_alone(not_blank(planes))


def scale_for(
    planes: Sequence[Survey], recipe: Recipe, steps: Steps[Any], dtype: np.dtype, **more: Any
) -> Choice:
    """One scale for all these planes."""
    chosen = choose(planes, _wishes(recipe, steps, **more))
    fixed = _fixed_range(recipe, steps, dtype, chosen.scale)
    return choose(planes, Wishes(in_range=fixed)) if fixed else chosen


@dataclass
class Ranges:
    scales: dict[Group, tuple[Scale, ...]] = field(default_factory=dict)
    weights: dict[Group, float] = field(default_factory=dict)
    """Under `smooth`, each group's say in the curves of its window."""
    steps: dict[Group, Steps[Any]] = field(default_factory=dict)
    """With what was learnt about each group."""
    notes: list[str] = field(default_factory=list)


def ranges_of(
    surveys: Mapping[Index, Survey],
    grouping: Grouping,
    asked: Recipe,
    given: Steps[Any],
    dtype: np.dtype,
    display_ranges: Sequence[Range | None] = (),
) -> Ranges:
    ranges, layout = Ranges(), grouping.layout
    planes = {
        group: [
            surveys[plane] for frame in frames for plane in layout.planes(frame) if plane in surveys
        ]
        for group, frames in grouping.members.items()
    }
    for channel in range(grouping.channels):
        groups = [(channel, step) for step in range(grouping.steps)]
        everything = [plane for group in groups for plane in planes[group]]
        window = display_ranges[channel] if len(display_ranges) == grouping.channels else None
        recipe, steps, said = with_window(everything, asked, given, dtype, window)
        ranges.steps |= dict.fromkeys(groups, steps)
        if recipe.fitted:
            scale = recipe.fitted.channels[channel].scale
            overall = Choice(scale, _clipping(everything, scale))
        else:
            overall = scale_for(everything, recipe, steps, dtype)
        ranges.scales |= dict.fromkeys(groups, (overall.scale,))
        notes = list(overall.notes)
        if recipe.frames == "independent" and groups[1:]:
            # Blank frames borrow their channel's range.
            shown = [group for group in groups if not_blank(planes[group])]
            own = {group: scale_for(planes[group], recipe, steps, dtype) for group in shown}
            ranges.scales |= {group: (choice.scale,) for group, choice in own.items()}
            dark = [group for group in shown if _is_left_dark(planes[group], recipe)]
            ranges.steps |= dict.fromkeys(dark, steps.knowing(has_given_range=True))
            notes = _of_frames(own, len(groups))
        elif recipe.frames == "smooth" and not _fixed_range(recipe, steps, dtype, overall.scale):
            depth = layout.frame.shape[0] if recipe.volumetric else 1
            by_slice = depth > 1 and not groups[1:]
            series = [everything[z::depth] for z in range(depth)] if by_slice else []
            series = series or [planes[group] for group in groups]
            found = follow(series, overall.scale, _wishes(recipe, steps), recipe.window)
            notes += found.notes
            if by_slice:
                ranges.scales[channel, 0] = tuple(found.scales)
            else:
                ranges.scales |= {g: (s,) for g, s in zip(groups, found.scales, strict=True)}
                ranges.weights |= zip(groups, found.weights, strict=True)
                if depth > 1:
                    notes.append(
                        "smooth followed time, so the depth of each volume is not levelled."
                    )
        elif steps.enhances and not (recipe.fitted or recipe.in_range):
            notes += _dark_frames(everything, overall.scale)
        notes = [*said, *notes]
        ranges.notes += [f"Channel {channel}: {n}" if grouping.channels > 1 else n for n in notes]
    return ranges


def _dark_frames(planes: Sequence[Survey], scale: Scale) -> list[str]:
    """A note if most planes have a picture that their shared scale hides."""
    peaks = [plane.extremes.solid_high for plane in not_blank(planes) if not might_be_noise(plane)]
    dark = np.count_nonzero(scale.working(np.array(peaks, float), 0) < _NEARLY_BLACK)
    if 2 * dark <= len(planes) or dark == len(peaks):  # Some frame must be the bright one.
        return []
    return [
        "Most frames are nearly black, since they share a curve with far brighter ones. "
        'frames="smooth" follows the change in brightness.'
    ]


def _of_frames(choices: Mapping[Group, Choice], frames: int) -> list[str]:
    """Each kind of note once, as the first frame that has it puts it."""
    kinds: dict[str, list[tuple[int, str]]] = {}
    for (_, step), choice in choices.items():
        for note in choice.notes:
            kinds.setdefault("".join(note.split()[:4]), []).append((step, note))
    return [
        f"In {len(own)} of {frames} frames, first in frame {own[0][0]}: {own[0][1]}"
        for own in kinds.values()
    ]


def _clipping(planes: Sequence[Survey], scale: Scale) -> tuple[str, ...]:
    """What a fit that was made on other images cuts off."""
    shown = [plane for plane in planes if plane.pixels]
    if not shown:
        return ()
    sample = np.array([plane.quantiles for plane in shown])
    weights = np.gradient(ranks(sample.shape[1]))
    low, high = scale.in_range
    # The foot of the noise may lie a little under the range, and nothing is lost with it.
    foot = np.array([[low - 2 * plane.noise] for plane in shown])
    sides = (sample < foot, "below", low, "black"), (sample > high, "above", high, "white")
    return tuple(
        f"About {min(share, 1):.0%} of the pixels lie {side} the fitted range, which ends at "
        f"{end:g}, and are {colour}. Include this image in the fit to keep them."
        for outside, side, end, colour in sides
        if (share := (outside @ weights).mean()) > _NOTABLE_CLIPPING
    )
