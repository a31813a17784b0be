"""What was done to a picture, in the words that a paper's methods section needs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_texture_enhance.export.render import Renderer
from napari_texture_enhance.export.source import ShownChannel
from napari_texture_enhance.methods.outputs import DENOISED, ENHANCED, REMOVED
from napari_texture_enhance.methods.registry import entry_of
from napari_texture_enhance.methods.texture.method import TextureEqualization
from napari_texture_enhance.pipeline.recipe import Recipe
from napari_texture_enhance.runtime.errors import InputError
from napari_texture_enhance.runtime.version import __version__

_PARTS = {"mix": "a weighted mix of its layers", "objects": "a mask of the objects in its texture"}


def methods_sentence(renderer: Renderer) -> str:
    """It declares each non-linear step, as journals ask, and claims nothing else."""
    channels = renderer.source.channels
    # A result may be older than the program that exports it.
    makers = {c.image.software_version or __version__ for c in channels if c.image.recipe}
    program = f"napari-texture-enhance {' and '.join(sorted(makers)) or __version__}"
    done = {channel.name: _processing(channel) for channel in channels}
    distinct = list(dict.fromkeys(map(_processing, channels)))
    if distinct == [""]:
        sentences = [f"Images were rendered with {program}."]
    else:
        if len(distinct) > 1:
            distinct = [f"{name}: {text or 'not processed'}" for name, text in done.items()]
        sentences = [f"For display, images were processed with {program}: {'; '.join(distinct)}."]
    if (at := renderer.choice.projected) is not None:
        over = " over time" * (renderer.source.image.axes[at] == "T")
        after = ", made after processing" * (distinct != [""])
        sentences.append(f"A maximum intensity projection{over} is shown{after}.")
    gammas = dict.fromkeys(f"{c.look.gamma:.3g}" for side in renderer.sides for c in side)
    if gammas := {gamma: None for gamma in gammas if gamma != "1"}:
        sentences.append(f"A display gamma of {' and '.join(gammas)} was applied.")
    return " ".join(sentences)


def _processing(channel: ShownChannel) -> str:
    image = channel.image
    if not image.recipe:
        return ""
    try:
        recipe = Recipe.from_dict(image.recipe)
    except InputError:  # From a later release. The file still carries it whole.
        return f"the method {image.recipe.get('method')}"
    method, title = recipe.method, entry_of(recipe.method).title
    if image.output == DENOISED.name:
        return "noise was reduced by a non-linear filter, in the units of the data"
    if image.output == REMOVED.name:
        return "what a non-linear filter removed as noise is shown"
    if image.output not in (None, ENHANCED.name):
        layer = str(image.output).replace("_", " ")
        part = _PARTS.get(str(image.output), f"the {layer}")
        after = " after noise reduction" * bool(getattr(method, "remove_noise", False))
        return f"a TV-L1 cartoon-texture decomposition was made{after}, and {part} is shown"
    name = title if title[1].isupper() else title[0].lower() + title[1:]
    steps = [f"contrast was changed non-linearly ({name})"]
    if isinstance(method, TextureEqualization):
        steps = _texture_equalization(
            method, image.automatic_values or {}, recipe.fitted is not None
        )
    text = ", ".join(steps[:-1]) + " and " * (len(steps) > 1) + steps[-1]
    if recipe.fitted is not None:
        return f"{text}, with one fitted range and curve for all images"
    return text + ", by amounts chosen automatically for each image" * method.is_automatic


def _texture_equalization(
    method: TextureEqualization, chosen: dict[str, Any], is_fitted: bool
) -> list[str]:
    """The steps that were taken, with the values that a run has `chosen` for the automatic ones."""

    def step(text: str, name: str, is_taken: Callable[[float], bool]) -> list[str]:
        used = np.ravel(chosen.get(name, getattr(method, name))).tolist()
        # Channels or frames may differ, and an older result does not record its values.
        taken = {True, False} if used == ["auto"] else set(map(is_taken, used))
        return [text + " where needed" * (False in taken)] if True in taken else []

    steps = []
    has_texture = not method.denoise and method.texture_gain != 0
    if has_texture:
        if method.noise_threshold:
            steps += step("noise was reduced", "grain", lambda kept: kept < 1)
        steps += step("a slight Gaussian blur was applied", "soften", bool)
    if not is_fitted:
        steps += step("uneven illumination was corrected by a fitted polynomial", "flatten", bool)
    curve = "contrast was raised by a non-linear tone curve"
    if method.region_size is not None and not is_fitted:
        curve += "".join(step(" that varied locally", "locality", bool))
    steps.append(f"{curve} (texture-enhanced histogram equalisation, Ghita et al. 2013)")
    if not has_texture:
        return [*steps, "fine detail was removed"]
    steps += step("fine detail was amplified", "texture_gain", lambda gain: gain > 1)
    if method.texture_gain != "auto" and method.texture_gain < 1:
        steps.append("fine detail was weakened")
    return steps
