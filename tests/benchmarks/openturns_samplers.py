"""OpenTURNS on an oscillator, with a limit state that is made as cheap as it can be.

The noise is a train of impulses, four or more in a period, so there are few random variables. Between them
the linear motion is exact, and a peak's height follows from the amplitude. The loop is compiled.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
import openturns as ot
from scipy.linalg import expm


class Oscillator(NamedTuple):
    """ẍ = −γẋ − ω²x − c·sign(ẋ)|ẋ|^α + s·ξ from rest, until |x| reaches the level."""

    gamma: float
    omega: float
    s: float
    level: float
    t_max: float
    impulses: int
    c: float = 0.0
    alpha: float = 0.0

    def largest_excursions(self, normals):
        h = self.t_max / self.impulses
        half = expm(np.array([[0, 1], [-(self.omega**2), -self.gamma]]) * h / 2)
        return _largest_excursions(normals, self, h, tuple(half.ravel()))


@numba.njit(fastmath=True, error_model="numpy")
def _largest_excursions(normals, model, h, half):
    """A step is the impulses of the noise and the damper, between two halves of the linear motion."""
    largest, (a, b, c, d) = np.zeros((len(normals), 1)), half
    decay, ringing = model.gamma / 2, 1 / (model.omega**2 - model.gamma**2 / 4)
    for path in range(len(normals)):
        x = v = top = 0.0
        for normal in normals[path]:
            for part in range(2):
                new_x, new_v = a * x + b * v, c * x + d * v
                square = (x * x + (v + decay * x) ** 2 * ringing) * (v * new_v < 0)
                if square > top:
                    top = max(
                        top, square * math.exp(-decay * h * v / (v - new_v)) / (ringing * model.omega**2)
                    )
                x, v, top = new_x, new_v, max(top, new_x * new_x)
                if not part:
                    kick = model.s * math.sqrt(h) * normal
                    middle = v + kick / 2
                    v += kick - (
                        h * model.c * math.copysign(abs(middle) ** model.alpha, middle) if model.c else 0.0
                    )
        largest[path, 0] = math.sqrt(top)
    return largest


def subset_sampling(model, size):
    """The probability, and its relative standard error as OpenTURNS estimates it.

    Keeping half of the samples at each level was quicker than a quarter or a tenth, and so was the default
    width of the proposals. Importance sampling around all design points of `au-beck` took four times as long.
    """
    ot.TBB.Disable()
    function = ot.PythonFunction(
        model.impulses, 1, func_sample=lambda sample: model.largest_excursions(np.asarray(sample))
    )
    excursion = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(model.impulses)))
    algorithm = ot.SubsetSampling(ot.ThresholdEvent(excursion, ot.Greater(), model.level), 2.0, 0.5)
    algorithm.setBlockSize(size)
    algorithm.setMaximumOuterSampling(1)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), algorithm.getResult().getCoefficientOfVariation()
