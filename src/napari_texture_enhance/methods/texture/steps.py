"""The steps of texture-enhanced histogram equalisation.

With u the denoised image, c its cartoon, n the noise that was removed and T the tone curve, the
result is `T(u + grain * n) + (texture_gain - 1) * (u - c)`. T comes from a histogram in which
textured pixels weigh more (Ghita, Ilea and Whelan, 2013).
"""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from napari_texture_enhance.methods.base import steps_for
from napari_texture_enhance.methods.block import WHITE, Block, Prepared, TablePart
from napari_texture_enhance.methods.findings import Findings
from napari_texture_enhance.methods.outputs import DENOISED, ENHANCED, REMOVED
from napari_texture_enhance.methods.shared.regions import Regions
from napari_texture_enhance.methods.steps import Denoising, Needs
from napari_texture_enhance.methods.texture.boost import (
    BOOST_REACH,
    MOST_RISE,
    boost_detail,
    least_nearby,
)
from napari_texture_enhance.methods.texture.choice import settle
from napari_texture_enhance.methods.texture.decomposition import (
    FIDELITY_GRID,
    SAMPLE_PIXELS,
    DecompositionSteps,
    SplitFindings,
)
from napari_texture_enhance.methods.texture.histogram import weighted_histograms
from napari_texture_enhance.methods.texture.method import TextureEqualization
from napari_texture_enhance.methods.texture.presets import CHOSEN
from napari_texture_enhance.methods.texture.sample import Sample
from napari_texture_enhance.methods.texture.shading import Shading, places
from napari_texture_enhance.methods.texture.softening import SOFTENING_REACH, softened
from napari_texture_enhance.methods.texture.tone import ToneCurves, mean_slope
from napari_texture_enhance.runtime.bands import Band, from_bands
from napari_texture_enhance.runtime.progress import Monitor
from napari_texture_enhance.runtime.threads import parallel_map

_FULL_SEARCH_PIXELS = 1 << 20
_AUTOMATIC_REGIONS, _SMALLEST_AUTOMATIC_REGION = 8, 32
# The noise threshold that stands for a denoising strength of 1.
_USUAL_THRESHOLD = 3.0
# About this share of the noise's deviation outlasts denoising.
_RESIDUAL_NOISE = 0.1


@dataclasses.dataclass(frozen=True)
class TextureFindings(SplitFindings):
    shading: Shading = dataclasses.field(default_factory=Shading)
    note: str | None = None
    """What the automatic settings rest on."""


@steps_for(TextureEqualization)
class TextureSteps(DecompositionSteps[TextureEqualization]):
    outputs = (ENHANCED, *DecompositionSteps.outputs, DENOISED.on_request(), REMOVED)
    has_curve = True
    findings: TextureFindings = TextureFindings()

    # `needs` is asked before `calibrate`, and then allows for whatever may be chosen.

    @property
    def unit(self) -> float:
        return WHITE / (self.settings.levels - 1)

    @property
    def gain(self) -> float:
        return 0.0 if self.method.denoise else self.settings.texture_gain

    @property
    def boosts(self) -> bool:
        return self.method.texture_gain == "auto" or self.gain > 1

    @property
    def kept_noise(self) -> float:
        return self.settings.grain if self.method.noise_threshold else 1.0

    @property
    def separates(self) -> bool:
        """Whether noise and structure get different gains, and so must be told apart."""
        return self.method.noise_threshold > 0 and (self.method.grain != 1 or self.boosts)

    @property
    def scan(self) -> str:
        return self.method.scan

    @functools.cached_property
    def needs(self) -> Needs:
        needs = super().needs
        is_wide = self.boosts or self.scan != "none"  # An ultrasound overlay needs no more.
        across = BOOST_REACH if is_wide else SOFTENING_REACH if self.method.soften else 0
        halo = (*needs.halo[:-2], *(side + across for side in needs.halo[-2:]))
        modelled = needs.noise_model or self.method.is_automatic
        needs = dataclasses.replace(
            needs, halo=halo, noise_model=modelled, fits_tones=self.method.tails is not None
        )
        if not self.separates:
            return needs
        denoising = Denoising(self.method.noise_threshold / _USUAL_THRESHOLD, self.method.reach)
        return dataclasses.replace(
            needs, working_bytes=needs.working_bytes + 4, denoising=denoising
        )

    def prepare(self, block: Block, monitor: Monitor) -> Prepared:
        return self.solve(self.structure(block), monitor)

    def structure(self, block: Block) -> np.ndarray:
        """What is split: the denoised image, where noise is told from structure."""
        if not self.separates:
            return block.image
        assert block.denoised is not None
        return block.denoised

    def textured(self, block: Block, band: Band) -> np.ndarray:
        if not self.separates:
            return super().textured(block, band)
        return self.above_noise(
            self.structure(block)[band.at], self.cartoon(block)[band.at], _RESIDUAL_NOISE
        )

    @property
    def regions(self) -> Regions:
        size = self.region_size
        return Regions.over(self.frame, size and size * min(self.frame.spacing[-2:]))

    @property
    def is_one_curve(self) -> bool:
        is_plain = not (self.method.flatten or self.method.soften) and self.scan == "none"
        return is_plain and self.gain == 1 and self.kept_noise == 1 and self.region_size is None

    @property
    def region_size(self) -> float | None:
        if self.method.locality == 0:
            return None
        if self.method.region_size != "auto":
            return self.method.region_size
        side = math.sqrt(math.prod(self.frame.shape[-2:]))
        return max(side / _AUTOMATIC_REGIONS, _SMALLEST_AUTOMATIC_REGION)

    @property
    def parameters(self) -> dict[str, Any]:
        size = self.region_size
        return super().parameters | {"region_size": size and round(size)}

    def sample_pixels(self, frames: int) -> int:
        if self.method.fidelity != "auto":
            looks = self.method.is_automatic or self.method.flatten
            return SAMPLE_PIXELS if looks else super().sample_pixels(frames)
        pixels = frames * math.prod(self.frame.shape)
        if pixels <= _FULL_SEARCH_PIXELS and frames == 1:
            return pixels
        # Ten fidelities on a thirty-second of the pixels cost about half of one run.
        return min(max(pixels // 32, 1 << 16), _FULL_SEARCH_PIXELS)

    @property
    def calibration_key(self) -> Any:
        automatic = [name for name in CHOSEN if getattr(self.method, name) == "auto"]
        return (
            super().calibration_key,
            automatic,
            self.separates,
            self.method.flatten,
            self.method.tails,
        )

    def calibrate(self, samples: list[Block], monitor: Monitor) -> Findings:
        found = TextureFindings(noise=self.measured_noise(samples))
        if self.method.is_automatic or self.method.flatten:
            sample = Sample.of(samples, self.frame.shape)
            values, shading, note = settle(self.method, sample, found.noise, self.facts)
            found = dataclasses.replace(found, parameters=values, shading=shading, note=note)
        if self.method.fidelity == "auto":
            entropies = self.given(found).entropies(samples, monitor)
            found.parameters["fidelity"] = FIDELITY_GRID[np.argmax(entropies)]
        return found

    def _flattened(self, values: np.ndarray, top: int, left: int) -> np.ndarray:
        y, x = map(places, (top, left), values.shape[-2:], self.frame.shape[-2:])
        return self.findings.shading.corrected(values, y, x, self.settings.flatten)

    def entropies(self, samples: list[Block], monitor: Monitor) -> list[float]:
        """For each fidelity of the grid, the entropy of the samples under its global curve."""
        plain = self.changed(
            region_size=None, denoise=False, texture_gain=1, grain=1, flatten=0, soften=0
        )
        return parallel_map(
            lambda fidelity: plain.changed(fidelity=fidelity)._entropy(samples, monitor.silent()),
            FIDELITY_GRID,
            monitor,
        )

    def _entropy(self, samples: list[Block], monitor: Monitor) -> float:
        table = np.zeros((1, 1, 1, self.settings.levels))
        for block in samples:
            solved = dataclasses.replace(block, prepared=self.prepare(block, monitor))
            table += self.gather(solved, monitor).values
        curve, counts = self.fit(table), np.zeros(256)
        for block in samples:
            output = self.apply(block, curve, monitor)
            if block.valid is not None:
                output = output[block.valid[block.core]]
            counts += np.bincount(np.rint(output).astype(np.uint8).ravel(), minlength=256)
        shares = counts[counts > 0] / counts.sum()
        return float(-(shares * np.log2(shares)).sum())

    def gather(self, block: Block, monitor: Monitor) -> TablePart:
        method = self.settings
        thresholds = method.threshold, method.noise_threshold, self.noise
        key = (
            thresholds,
            method.texture_weight,
            method.levels,
            self.regions,
            method.flatten,
            self.findings.shading,
        )

        def counted() -> TablePart:
            levels = self.structure(block) if self.separates else self.cartoon(block)
            levels = self._flattened(levels, *block.origin[-2:])
            textured = functools.partial(self.textured, block)
            return weighted_histograms(
                block, levels, textured, self.regions, method.levels, method.texture_weight, monitor
            )

        return block.remembered("histograms", key, counted)

    def fit(self, table: np.ndarray) -> np.ndarray:
        given, shading, slack = self.facts.has_given_range, self.findings.shading, None
        if self.facts.rgb and self.method.tails is not None and self.method.colour != "rgb":
            slack = self.settings.flatten * (shading.most - shading.least)
        tones = ToneCurves(self.settings, self.noise, self.kept_noise, self.gain, given, slack)
        curves = tones(table)
        if curves.size == self.settings.levels:
            return curves.ravel()
        return curves if len(self.frame.shape) == 3 else curves[0]

    def apply(self, block: Block, model: np.ndarray, monitor: Monitor) -> np.ndarray:
        regions, gain = self.regions, self.gain

        def enhance(band: Band) -> np.ndarray:
            top, left = band.rows.start + block.origin[-2], band.columns.start + block.origin[-1]

            def toned(values: np.ndarray) -> np.ndarray:
                return regions.apply(model, self._flattened(values, top, left), block, band)

            if gain == 0:
                return toned(self.cartoon(block)[band.at])
            structure = softened(self.structure(block), band, self.settings.soften)
            values = structure
            if self.separates and self.kept_noise:
                noise = softened(block.image, band, self.settings.soften) - structure
                values = structure + np.float32(self.kept_noise) * noise
            output = toned(values)
            if gain < 1:
                return gain * output + (1 - gain) * toned(self.cartoon(block)[band.at])
            if gain > 1:
                # The boost goes round the curve, which is flattest in the highlights.
                self._boost(output, structure, block, band, model)
            return output

        return from_bands(enhance, block.core, monitor=monitor)

    def _boost(
        self, output: np.ndarray, structure: np.ndarray, block: Block, band: Band, model: np.ndarray
    ) -> None:
        around, inner = band.widened(self.structure(block), BOOST_REACH)
        least_nearby(np.ascontiguousarray(around), darkest := np.empty(around.shape, np.float32))
        image, cartoon = structure.ravel(), self.cartoon(block)[band.at].ravel()
        scale = (1.0, float(WHITE)) if self.method.tails is None else (mean_slope(model), MOST_RISE)
        boost_detail(
            output.ravel(), image, cartoon, darkest[inner].ravel(), self.gain - 1.0, *scale
        )

    def notes(self, model: np.ndarray) -> tuple[str, ...]:
        return (self.findings.note,) if self.findings.note else ()
