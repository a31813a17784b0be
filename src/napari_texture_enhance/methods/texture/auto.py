"""Settings for a picture, as continuous functions of a few `Measures` of it.

A picture gets only as much enhancement as it lacks: one whose detail is plain in a linear stretch
is left nearly linear. No kind of image is guessed from its looks, so a small change to the picture
makes only a small change to the settings.
"""

from typing import Any

import numpy as np

from napari_texture_enhance.methods.texture.sample import Measures


def _between(value: float, start: float, end: float) -> float:
    """0 at `start` and 1 at `end`, linear between them and constant beyond."""
    return float(np.clip((value - start) / (end - start), 0, 1))


def _dark_field(found: Measures) -> float:
    return _between(found.brightness, 0.35, 0.2)


def _filled(found: Measures) -> float:
    """0 for a few things on a field without detail, and 1 once a tenth of the picture has some."""
    return _between(found.detailed, 0.02, 0.1)


def flattening(found: Measures) -> float:
    """A lit field is evened out. On a dark one, a broad glow may be the specimen's own."""
    return round(1 - _dark_field(found), 2)


def outliers(found: Measures) -> float:
    """Rare things give way to the rest: the more, the more of its detail they would hide."""
    # A bright picture with ample contrast, such as a stained section, keeps its depth.
    usual = max(_dark_field(found), _between(found.contrast, 0.125, 0.1))
    outshone = _between(found.hidden, 0.7, 0.9) * _between(found.bulk, 0.35, 0.2)
    return round((0.6 * usual + 2 * outshone) * _filled(found), 2)


def settings_for(found: Measures) -> dict[str, Any]:
    noise, filled, dark = found.noise_to_detail, _filled(found), _dark_field(found)
    # Where all is fine detail, as with spots, more of it would only clip the peaks and widen them.
    has_shading = _between(found.fineness, 0.7, 0.45)
    faint = _between(found.contrast, 0.122, 0.06) * filled * has_shading
    # Noise shows if it outweighs the detail, or if there it is a good share of the range.
    loud = _between(noise * found.contrast, 0.03, 0.085) * _between(noise, 0.35, 0.9) * has_shading
    # A sample without any detail may have missed a few sharp spots, which must not be blurred.
    noisy = max(_between(noise, 0.35, 2), loud) * _between(found.detailed, 0.002, 0.015)
    # Equalising also compresses the peaks, where photon noise is strongest.
    equalised = max(faint, noisy * filled * has_shading)
    outshone = _between(found.brightness, 0.12, 0.05) * _between(found.hidden, 0.45, 0.6)
    # A lit, clean picture turns harsh under a steep curve; dim or denoised things need one.
    steep = max(dark, _between(found.noise, 0.04, 0.12))
    # So do a few things with ample detail, which only the empty field makes the average faint.
    mild = _between(found.contrast / np.sqrt(found.detailed + 1e-6), 0.2, 0.12)
    lacking = min(1.4 * faint, 1)
    boost = 1.7 * lacking * (0.6 + 0.4 * steep) * (0.4 + 0.6 * mild)
    # Even slight noise leaves a ripple, which the boost would raise.
    rippled = _between(noise, 0.25, 0.6)
    boost *= 1 - 0.35 * rippled
    # Denoising and softening shrink faint detail along with the noise, which more gain restores.
    shrunk = (noisy**2 + 6 * _between(noise, 0.4, 5)) * filled
    # Heavy noise makes a hazy picture's histogram look like an empty field's.
    crowded = max(_between(found.empty, 0.4, 0.15), _between(noise, 1.5, 3))
    # Noise that hides nothing stays: two grey levels on an empty field, more among detail.
    tolerated = (0.008 + 0.04 * _between(found.detailed, 0.6, 0.9)) / (1 + 2 * faint)
    harmless = 0.9 * _between(noise, 0.9, 0.25) * tolerated / max(found.noise, tolerated)
    # Loud noise takes faint structure with it. Some comes back softened, but not on a lit field.
    restored = 0.33 * noisy * max(dark, _between(found.empty, 0.85, 0.65))
    chosen = {
        "strength": (0.36 + 0.44 * outshone * _between(found.noise, 0.04, 0.015)) * equalised,
        "max_gain": 1 + (0.5 + 4.5 * steep) * equalised,
        "min_gain": 0.18,
        "texture_gain": 1.1 + boost + shrunk,
        "locality": 0.9 * faint * crowded * (1 - dark),
        "grain": max(harmless, restored),
        "soften": max(1.52 * noisy, 0.85 * rippled * lacking),
        "smoothing": 100,
    }
    return {name: round(value, 2) for name, value in chosen.items()} | {"levels": 256}


def description(found: Measures, used: dict[str, Any]) -> str:
    """What was measured and what was done, for the report."""
    field = ("dark", "grey", "bright")[min(int(3 * found.brightness), 2)]
    curve = "a plain stretch"
    if used["strength"]:
        curve = "local tone curves" if used["locality"] else "one tone curve"
    return (
        f"auto measured noise of {found.noise:.1%} and detail of {found.contrast:.1%} of the "
        f"range, in a {field} picture that is {found.empty:.0%} empty. It used {curve} and a "
        f"detail gain of {used['texture_gain']:g}."
    )
