"""The TV-L1 split of an image into cartoon and texture.

The cartoon c of an image I minimises `sum |grad c| + fidelity * sum |I - c|`, and the texture is
`I - c`. So a feature's size, and not its contrast, decides where it goes.
"""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeVar

import numpy as np

from napari_texture_enhance.denoise.level_function import NoiseLevels, fit_noise_levels
from napari_texture_enhance.methods.base import Method
from napari_texture_enhance.methods.block import (
    WHITE,
    Block,
    Colour,
    Frame,
    Prepared,
    marked_planes,
)
from napari_texture_enhance.methods.findings import Findings
from napari_texture_enhance.methods.lengths import PixelSize
from napari_texture_enhance.methods.parameters import parameter
from napari_texture_enhance.methods.steps import Calibrates, Decomposes, Needs
from napari_texture_enhance.methods.texture.kernels import above_threshold
from napari_texture_enhance.runtime.bands import Band
from napari_texture_enhance.runtime.errors import InputError
from napari_texture_enhance.runtime.progress import Monitor
from napari_texture_enhance.tvl1.flow import flow, flow_reach
from napari_texture_enhance.tvl1.primal_dual import minimise

FIDELITY_GRID = tuple(step / 10 for step in range(1, 11))

_STIFFEST_FLOW = 4.0
_FLOW_PER_SIGMA = 0.7
SAMPLE_PIXELS = 1 << 18
_EXACT_HALO_FEATURES = 4


def feature_size(fidelity: float) -> float:
    """The diameter in pixels below which `exact` moves a disc to the texture."""
    return 4 / fidelity


def fidelity_for(size: float) -> float:
    """The inverse of `feature_size`."""
    return 4 / size


S = TypeVar("S", bound="Splitting")


@dataclass(frozen=True)
class SplitFindings(Findings):
    noise: NoiseLevels = dataclasses.field(default_factory=NoiseLevels)
    """Of the image as it was given, on the working scale."""


class DecompositionSteps(Calibrates[S], Decomposes[S]):
    findings: SplitFindings = SplitFindings()

    @functools.cached_property
    def settings(self) -> Any:
        return self.method

    @property
    def noise(self) -> NoiseLevels:
        return self.findings.noise

    @property
    def fidelity(self) -> float:
        """The method's, or until the automatic one is chosen the least that it can be."""
        return FIDELITY_GRID[0] if self.method.fidelity == "auto" else self.method.fidelity

    @functools.cached_property
    def needs(self) -> Needs:
        method = self.method
        modelled = method.coarse_grain and method.noise_threshold > 0
        needs = Needs(method.colour, self.reach, kept_bytes=4, noise_model=modelled)
        if method.solver == "flow":
            return needs
        # The minimiser needs the true heights, and pays for tall ones only in iterations.
        working_bytes = 12 * len(self.frame.shape)
        return dataclasses.replace(needs, margin=10 * WHITE, working_bytes=working_bytes)

    @property
    def unit(self) -> float:
        """One grey level on the working scale."""
        return 1.0

    @property
    def flow_unit(self) -> float:
        """The grey level that the flow's constants are stated in."""
        # A flow too weak for the noise leaves its tallest spikes, which then look like spots.
        return max(self.unit * self.settings.smoothing, _FLOW_PER_SIGMA * self.noise.typical)

    @property
    def reach(self) -> tuple[int, ...]:
        """How far around a pixel the solver looks, along each axis."""
        method, spacing = self.method, self.frame.spacing
        if method.solver == "exact":
            reach = _EXACT_HALO_FEATURES * feature_size(self.fidelity)
        elif len(spacing) == 2:
            return tuple(pixels + 1 for pixels in flow_reach(method.steps, spacing))
        else:
            # The exact reach would multiply a volume's work. Six standard deviations of the
            # flow's fastest diffusion leave less than a thousandth of a grey level.
            reach = 6 * math.sqrt(0.4 * method.steps)
        return tuple(math.ceil(reach / step) + 2 for step in spacing)

    def sample_pixels(self, frames: int) -> int:
        return SAMPLE_PIXELS if self.method.noise_threshold else 0

    def calibrate(self, samples: list[Block], monitor: Monitor) -> Findings:
        return SplitFindings(noise=self.measured_noise(samples))

    def measured_noise(self, samples: list[Block]) -> NoiseLevels:
        if not (self.method.noise_threshold or self.needs.denoising):
            return NoiseLevels()
        if self.method.coarse_grain or self.needs.denoising:
            return NoiseLevels.of_model(self.facts.noise)
        return fit_noise_levels(marked_planes(samples))

    @property
    def calibration_key(self) -> Any:
        method = self.method
        if method.fidelity == "auto":
            return method
        return method.colour, method.noise_threshold > 0, method.coarse_grain

    @property
    def preparation_key(self) -> Any:
        method = self.method
        if method.solver == "flow":
            return method.colour, self.frame, method.fidelity, method.steps, self.flow_unit
        limits = method.tolerance, method.max_iterations
        return method.colour, self.frame, method.fidelity, limits

    def prepare(self, block: Block, monitor: Monitor) -> Prepared:
        return self.solve(block.image, monitor)

    def solve(self, image: np.ndarray, monitor: Monitor) -> Prepared:
        method, spacing = self.method, self.frame.spacing
        if method.solver == "flow":
            options: dict[str, Any] = {"steps": method.steps, "unit": self.flow_unit}
            cartoon = flow(image, self.fidelity, spacing=spacing, monitor=monitor, **options)
            return Prepared({"cartoon": cartoon}, method.steps)
        options = {"tolerance": method.tolerance, "max_iterations": method.max_iterations}
        cartoon, iterations, converged = minimise(
            image, self.fidelity, spacing=spacing, monitor=monitor, **options
        )
        return Prepared({"cartoon": cartoon}, iterations, converged)

    def textured(self, block: Block, band: Band) -> np.ndarray:
        return self.above_noise(
            block.image[band.at], self.cartoon(block)[band.at], self.method.noise_threshold
        )

    def above_noise(self, image: np.ndarray, cartoon: np.ndarray, deviations: float) -> np.ndarray:
        margin = deviations**2
        limits = (
            self.method.threshold * self.unit,
            margin * self.noise.floor,
            margin * self.noise.growth,
        )
        least, floor, growth = map(np.float32, limits)
        found = np.empty(image.shape, bool)
        above_threshold(image.ravel(), cartoon.ravel(), least, floor, growth, found.ravel())
        return found


@dataclass(frozen=True, kw_only=True)
class Splitting(Method):
    """The parameters of every method that splits an image."""

    size: float | str | None = parameter(
        None,
        float,
        "Feature size",
        "Things narrower than this go to the texture, and wider ones stay in the cartoon.",
        minimum=1,
        maximum=800,
        none="4 / fidelity",
        typical=10,
        pixels=True,
        main=True,
        since=3,
    )
    fidelity: float | Literal["auto"] = parameter(
        0.3,
        float,
        "Fidelity",
        "The weight of TV-L1's data term. It sets the feature size, which is 4 / fidelity pixels, "
        "and counts only where no size is given.",
        minimum=0.005,
        maximum=10,
        typical=0.3,
        expert=True,
    )
    solver: str = parameter(
        "exact",
        str,
        "Solver",
        "exact separates by size alone, whatever the contrast. flow is much quicker and takes "
        "out only faint detail and noise.",
        choices=("flow", "exact"),
        expert=True,
    )
    threshold: float = parameter(
        1.0,
        float,
        "Texture threshold",
        "Detail fainter than this many grey levels is left out of the texture map.",
        minimum=0,
        maximum=255,
    )
    noise_threshold: float = parameter(
        0.0,
        float,
        "Noise threshold",
        "Detail fainter than this many times the measured noise counts as noise, not as "
        "texture. 0 takes no account of noise.",
        minimum=0,
        maximum=10,
    )
    coarse_grain: bool = parameter(
        False,
        bool,
        "Correlated noise",
        "Allow for noise that is wider than a pixel, as in CT, MRI and compressed images. Noise "
        "removal and the detail boost always do.",
    )
    colour: Colour = parameter(
        "lab",
        str,
        "Colour",
        "For RGB images. lab works on lightness; hue keeps every hue exactly; rgb treats red, "
        "green and blue apart, which can shift colours.",
        choices=("lab", "hue", "rgb"),
        colour_only=True,
    )
    smoothing: float = parameter(
        1.0,
        float,
        "Flow smoothing",
        "How strong a detail the flow solver can move to the texture, as a multiple of one "
        "grey level. It is raised to match the noise unless the noise threshold is 0.",
        minimum=0.1,
        maximum=100,
        expert=True,
        applies=lambda method: method.solver == "flow",
    )
    steps: int = parameter(
        50,
        int,
        "Flow steps",
        "How long the flow solver smooths.",
        minimum=1,
        maximum=1000,
        expert=True,
        applies=lambda method: method.solver == "flow",
    )
    tolerance: float = parameter(
        1e-3,
        float,
        "Tolerance",
        "The exact solver stops this close to the lowest energy. Larger is quicker.",
        minimum=1e-6,
        maximum=0.5,
        expert=True,
        applies=lambda method: method.solver == "exact",
    )
    max_iterations: int = parameter(
        20_000,
        int,
        "Iteration limit",
        "The exact solver gives up after this many iterations, and the report says so.",
        minimum=1,
        maximum=10_000_000,
        expert=True,
        applies=lambda method: method.solver == "exact",
    )

    def resolved(self, frame: Frame, pixel_size: PixelSize) -> Self:
        method = super().resolved(frame, pixel_size)
        if method.size is None:
            return method
        fidelity = fidelity_for(float(method.size) * min(frame.spacing[-2:]))
        return dataclasses.replace(method, fidelity=fidelity)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.solver == "flow" and self.fidelity != "auto" and self.fidelity > _STIFFEST_FLOW:
            raise InputError(
                f"The flow solver is unstable with a fidelity above {_STIFFEST_FLOW:g}, such as "
                f"{self.fidelity:g}. Lower the fidelity or choose the exact solver."
            )
