"""The noise of an image: a Poisson-Gaussian variance, and a noise power spectrum.

The variance of a pixel rises along a line with its true value v, since photon noise adds to the
detector's own: `floor + gain * max(v - dark, 0)`. The spectrum says how the noise of nearby pixels
is correlated. The manual's page on how denoising works lists this folder's references.

A. Foi, M. Trimeche, V. Katkovnik and K. Egiazarian, "Practical Poissonian-Gaussian noise modeling
and fitting for single-image raw-data", IEEE Transactions on Image Processing 17(10), 2008.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

BINS = 8
"""The frequencies along each axis at which the spectrum is kept."""
FREQUENCIES = (np.arange(BINS) + 0.5) / (2 * BINS)
"""In cycles per pixel."""

Spectrum = tuple[tuple[float, ...], ...]
WHITE_SPECTRUM: Spectrum = ((1.0,) * BINS,) * BINS

_SQUARABLE = 1e100
_OUTLIERS_BY_CHANCE = 2e-5
# The report calls a variance or a spectrum even if it rises by less than this.
_NOTABLE = 1.5


def _number(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


@dataclass(frozen=True)
class NoiseModel:
    """A pixel of true value v has the variance `floor + gain * max(v - dark, 0)`.

    All values are in the input's units. The default model is that of an image without noise.
    """

    floor: float = 0.0
    gain: float = 0.0
    dark: float = 0.0
    spectrum: Spectrum = WHITE_SPECTRUM
    """The noise power at each of the `FREQUENCIES`, down and across. Its mean is 1."""
    median: float = 0.0
    """The image's median value."""
    background_level: float = 0.0
    """The value of the parts that hold the least structure."""
    bright: float = 0.0
    """The value of the brightest parts that were measured."""
    ceiling: float = 1.0
    """By what factor the noise may exceed the model in some places and directions, as in CT."""
    reference: float = 0.0
    """What `quiet_variance` read in the measured planes, to compare others with. 0 if unknown."""
    stripes: tuple[float, float] = (0.0, 0.0)
    """The standard deviations of the rows' and the columns' strongest stripes, for the report."""
    outliers: float = 0.0
    """The share of hot or dead pixels in the measured planes, for the report."""
    in_doubt: bool = False
    """Whether a coarser pattern that may be noise was left out of the model, for the report."""
    chroma: tuple["NoiseModel", ...] = ()
    """Of the two colour differences of an RGB image. The model itself is that of the mean."""
    halved: bool = False
    """Whether this colour difference is measured and filtered at half its size."""
    unit: float = 1.0
    """Of `floor` and `gain`. It is 1, except for values whose squares would overflow."""

    def variance(self, values: Any) -> Any:
        above = np.maximum(values - self.dark, 0)
        return (self.floor * self.unit + self.gain * above) * self.unit

    def deviation_at(self, value: float) -> float:
        above = max(value - self.dark, 0) / self.unit
        return math.sqrt(self.floor + self.gain * above) * self.unit

    @property
    def deviation(self) -> float:
        """The standard deviation at the image's median value."""
        return self.deviation_at(self.median)

    @property
    def low_frequency_power(self) -> float:
        """The spectrum at its lowest frequencies: 1 for white noise, more for correlated noise."""
        return float(np.array(self.spectrum)[:2, :2].mean())

    def rescaled(self, factor: float, offset: float = 0.0) -> "NoiseModel":
        """The noise of `factor * image + offset`, for a positive factor."""
        unit = self.unit * factor
        folded = unit if 1 / _SQUARABLE < unit < _SQUARABLE else 1.0
        return dataclasses.replace(
            self,
            floor=self.floor * folded**2,
            gain=self.gain * folded,
            unit=unit / folded,
            dark=self.dark * factor + offset,
            median=self.median * factor + offset,
            background_level=self.background_level * factor + offset,
            bright=self.bright * factor + offset,
            stripes=(self.stripes[0] * factor, self.stripes[1] * factor),
            chroma=tuple(own.rescaled(factor, offset) for own in self.chroma),
        )

    def describe(self) -> str:
        """The model in plain words, for a report."""
        bright = max(self.bright, self.median)
        low, high = self.deviation_at(self.dark), self.deviation_at(bright)
        if not high:
            return "No noise could be measured, because the image is too small or too even."
        if high > math.sqrt(_NOTABLE) * low:
            text = (
                f"The noise grows with brightness, as photon noise does: its standard deviation is "
                f"{_number(low)} at a value of {_number(self.dark)}, "
                f"and {_number(high)} at {_number(bright)}."
            )
        else:
            text = f"The noise has a standard deviation of {_number(self.deviation)}."
        if self.low_frequency_power > _NOTABLE:
            text += " It is correlated between neighbouring pixels."
        lines = [name for name, own in zip(("rows", "columns"), self.stripes, strict=True) if own]
        if colour := max((own.deviation for own in self.chroma), default=0):
            text += f" That of the colours is {_number(colour)}."
        if self.outliers > _OUTLIERS_BY_CHANCE:
            text += f" About 1 pixel in {1 / self.outliers:,.0f} was taken for a hot or dead one."
        if self.in_doubt:
            text += " A coarser random pattern is kept, because it may be structure."
        if lines:
            text += f" Stripes along the {' and '.join(lines)} were taken for noise."
        return text

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "NoiseModel":
        """The inverse of `to_dict`, also after a passage through JSON."""
        typed: dict[str, Any] = {
            "spectrum": tuple(map(tuple, content["spectrum"])),
            "stripes": tuple(content.get("stripes", cls.stripes)),
            "chroma": tuple(map(cls.from_dict, content.get("chroma", ()))),
        }
        return cls(**content | typed)


class Stripes(NamedTuple):
    """What whole rows, or whole columns, share."""

    offsets: float = 0.0
    """The standard deviation of random offsets."""
    hum: float = 0.0
    """That of a periodic wave."""
    frequency: float = 0.0
    """Of that wave, in cycles per line."""

    def rescaled(self, factor: float) -> "Stripes":
        return Stripes(self.offsets * factor, self.hum * factor, self.frequency)


@dataclass(frozen=True)
class PlaneNoise:
    """How one plane's noise differs from the model of its stack."""

    factor: float = 1.0
    """Its variance over the model's."""
    stripes: tuple[Stripes, Stripes] = (Stripes(), Stripes())
    """Of the rows and of the columns."""
