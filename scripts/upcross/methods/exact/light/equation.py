"""The share ψ of the crossings that are first ones, by period, side, phase and velocity.

Dividing the renewal equation by the free density gives 1 = ψ + ∫ B ψ, where B is the rate of earlier
crossings of a path that makes this one. At a fixed phase both change slowly with the period, so ψ is solved
for in a few periods of each stride, and the sum over the earlier periods takes strides too.
A repeat within one pass is left out; it needs a velocity of the order of γ.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.legendre import leggauss

from upcross.crossings.rate import RateTable
from upcross.gaussian.process import Process
from upcross.gaussian.threshold import on_threshold
from upcross.methods.exact.light.passes import Lane, earlier_phases, gauss_rule, half_width, plan_passes
from upcross.methods.exact.light.ringing import Ringing
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import subdivided
from upcross.numerics.strides import Strides, lagrange_weights
from upcross.numerics.threads import stop_if_cancelled

_ORDER, _PHASES = 5, 13
_WARP = 3.0
_EARLIEST = 0.1
"""Nothing but the opening pass crosses this early."""
_NOTHING = -1e9


class _Opening(NamedTuple):
    ends: np.ndarray
    t: Floats
    log_mass: Floats


def order_of(fineness: float) -> int:
    return round(_ORDER * fineness)


def to_series(count: int) -> Floats:
    """The matrix that turns values at Gauss's nodes into Chebyshev coefficients."""
    return np.linalg.inv(chebvander(leggauss(count)[0], count - 1))


def unwarped(phases: Floats) -> Floats:
    """Phases in units of the window as arguments of ψ's polynomial, whose nodes must be dense near 0."""
    return np.arcsinh(_WARP * phases.clip(-1, 1)) / math.asinh(_WARP)


def likely_velocities(mean: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The range of the positive velocities that matter under a Gaussian law."""
    return np.maximum(mean - 5.5 * spread, 0), mean + np.hypot(np.minimum(mean, 0), 5.5 * spread)


class StridedEquation:
    """`process` is in its own time, and `rate` is its table of n1. `lifetime` is about 1/κ."""

    def __init__(
        self,
        process: Process,
        rate: RateTable,
        horizon: float,
        lifetime: float,
        fineness: float,
        phases: int = _PHASES,
    ) -> None:
        self.process, self.fineness, self.ringing = process, fineness, Ringing.of(process)
        self.passes = plan_passes(process, self.ringing, fineness)
        period, longest = self.ringing.period, 2 * min(process.tau_slow, lifetime)
        self.strides = Strides.graded(math.ceil(horizon / period) + 1, order_of(fineness), longest / period)
        lanes, count = self.passes.lanes, round(phases * fineness)
        last = lanes[-1].first_peak + period * (self.strides.bounds[1:] - 1)
        self.windows = half_width(self.ringing.concentration(process.level * abs(self.ringing.start), last))
        self.windows[self.windows > 2.6] = math.pi
        """For each stride, the largest phase. Further out, ψ keeps its value there."""
        self.phases = np.sinh(math.asinh(_WARP) * leggauss(count)[0]) / _WARP
        self._to_series = to_series(count)
        self.shares = [np.zeros((len(self.strides.kept), count, len(lane.ends))) for lane in lanes]
        """ψ for each lane: by kept period, phase in units of the window, and velocity."""
        self._opening = self._opening_pass(rate)
        for stride in range(len(self.windows)):
            self._solve(stride)

    def mass(self, index: int) -> float:
        """The probability of a first crossing in one of the kept periods, if all phases are alike."""
        period, middle = self.strides.kept[index], len(self.phases) // 2
        return self.ringing.period * sum(
            float(
                np.exp(self._log_free(lane, self._peaks(lane, period, self.phases[middle])))
                * lane.flux
                @ shares[index, middle]
            )
            for lane, shares in zip(self.passes.lanes, self.shares, strict=True)
        )

    def _solve(self, stride: int) -> None:
        part, rows, right = self.strides.parts[stride], [], []
        for target, lane in enumerate(self.passes.lanes):
            for period in self.strides.kept[part]:
                stop_if_cancelled()
                phases = self.windows[stride] * self.phases
                peaks = self._peaks(lane, period, phases)
                log_free = self._log_free(lane, peaks)
                known, blocks = self._of_opening(lane, peaks, log_free), []
                for source in range(len(self.shares)):
                    earlier = period + (source < target)
                    solved, block = self._of_lane(source, earlier, stride, lane, phases, peaks, log_free)
                    known, blocks = known + solved, [*blocks, block.reshape(known.size, -1)]
                rows.append(blocks)
                right.append(1 - known.ravel())
        matrix, ones = np.block(rows), np.concatenate(right)
        matrix += np.eye(len(matrix))
        if self.windows[stride] == math.pi and part.stop - part.start > 2:
            self._join_periods(stride, matrix, ones)
        values = np.linalg.solve(matrix, ones)
        for shares in self.shares:
            shares[part].flat, values = values[: shares[part].size], values[shares[part].size :]

    def _join_periods(self, stride: int, matrix: Floats, right: Floats) -> None:
        """In place of the outermost nodes' equations, let ψ and its slope go on from each period to the next.

        Left free, the ends of a polynomial have modes that grow.
        """
        kept, terms = self.strides.kept[self.strides.parts[stride]], np.arange(len(self.phases))
        at_end = np.stack([terms**0, terms**2])
        at_start = at_end * (-1.0) ** terms * [[1], [-1]]
        of_own, of_next = (np.eye(len(kept)), at_end), (lagrange_weights(kept, kept + 1), at_start)
        joins = np.kron(of_own[0], of_own[1] @ self._to_series) - np.kron(
            of_next[0], of_next[1] @ self._to_series
        )
        start = 0
        for lane in self.passes.lanes:
            index = start + np.arange(len(kept) * len(terms) * len(lane.ends)).reshape(
                len(kept), len(terms), -1
            )
            rows, start = index[:, [0, -1]].ravel(), start + index.size
            matrix[rows], right[rows] = 0, 0
            matrix[np.ix_(rows, index.ravel())] = np.kron(joins, np.eye(len(lane.ends)))

    def _peaks(self, lane: Lane, periods: np.ndarray, phases: Floats) -> Floats:
        return lane.first_peak + periods * self.ringing.period + phases / self.ringing.omega

    def _log_free(self, lane: Lane, peaks: Floats) -> Floats:
        """The density of a free path at the crossings before these peaks, with velocities on a new axis."""
        factors = self.ringing.factor(peaks)[..., None] * self.ringing.factor(-lane.lead)
        is_early = peaks[..., None] - lane.lead < _EARLIEST
        return np.where(is_early, _NOTHING, self.ringing.log_density(lane.ends, self.ringing.start, factors))

    def _of_lane(
        self,
        source: int,
        count: int,
        stride: int,
        lane: Lane,
        phases: Floats,
        peaks: Floats,
        log_free: Floats,
    ) -> tuple[Floats, Floats]:
        """∫ B ψ over `count` periods of a lane: its known part, and the weights of ψ in this stride."""
        other, shares, part = self.passes.lanes[source], self.shares[source], self.strides.parts[stride]
        periods, multiples = self.strides.sum_before(count)
        # Each term is the turn about the later phase, so a part of period 0 lies in the turn before it.
        periods, multiples = np.append(-1, periods), np.append(1.0, multiples)
        ringing, middles = self.ringing, self._peaks(other, periods, np.zeros(1))
        of_start = ringing.concentration(other.level * abs(ringing.start), middles + ringing.period)
        of_end = ringing.concentration(other.level * lane.level, peaks.mean() - middles)
        earlier, weights = earlier_phases(phases, of_start, of_end, self.fineness)
        times = self._peaks(other, periods[:, None], earlier).reshape(len(phases), -1)
        weights = (weights * multiples[:, None] / ringing.omega).reshape(times.shape)
        lags = (peaks[:, None] - times)[..., None] + other.lead
        log_masses = np.where(lags > lane.lead[-1] + _EARLIEST, self._log_free(other, times), 2 * _NOTHING)
        factors = ringing.factor(peaks[:, None] - times)[:, None] * ringing.factor(other.lead)[:, None]
        rates = self._returns(lane, log_free, other.ends[:, None], factors, log_masses.swapaxes(1, 2))
        rates = rates.reshape(len(phases), -1, times.shape[1])

        # A phase past ±π belongs to the next period or to the last.
        turns = np.rint(earlier / (2 * math.pi)).astype(int)
        weights = weights * (periods[:, None] + turns >= 0).reshape(times.shape)
        owners = np.clip(periods[:, None] + turns, 0, self.strides.bounds[stride + 1] - 1).reshape(
            times.shape
        )
        scaled = (earlier - 2 * math.pi * turns).reshape(times.shape) / self.windows[
            self.strides.stride_of[owners]
        ]
        in_phase = chebvander(unwarped(scaled), len(phases) - 1) @ self._to_series * weights[..., None]
        distinct, index = np.unique(owners, return_inverse=True)
        known = np.tensordot(self.strides.weights[distinct], shares, 1)[index.reshape(owners.shape)]
        known = (in_phase[:, :, None] @ known)[:, :, 0].swapaxes(1, 2) * other.flux[:, None]
        known = rates.reshape(*log_free.shape, -1) @ known.reshape(len(phases), -1, 1)
        recent = slice(int(np.argmax(owners.max(axis=0) >= self.strides.bounds[stride])), None)
        basis = self.strides.weights[:, part][owners[:, recent], :, None] * in_phase[:, recent, None]
        block = rates[..., recent] @ basis.reshape(*basis.shape[:2], -1)
        return known[..., 0], block.reshape(*log_free.shape, len(other.flux), -1).swapaxes(2, 3) * other.flux

    def _returns(self, lane: Lane, log_free: Floats, *sources: np.ndarray) -> Floats:
        divisors = np.where(log_free > _NOTHING, log_free, -_NOTHING)
        return self.ringing.returns(lane.ends, self.ringing.factor(-lane.lead), divisors, *sources)

    def _of_opening(self, lane: Lane, peaks: Floats, log_free: Floats) -> Floats:
        ends, t, log_mass = self._opening
        lags = peaks[:, None] - t
        log_mass = np.where(lags > lane.lead[-1] + _EARLIEST, log_mass, 2 * _NOTHING)
        factors = self.ringing.factor(peaks)[:, None] * self.ringing.factor(-t)
        return self._returns(lane, log_free, ends, factors, log_mass).sum(axis=2)

    def _opening_pass(self, rate: RateTable) -> _Opening:
        """It can be far narrower than any later one, so its times are those that resolve n1."""
        side, end, edges = self.passes.opening_side, self.passes.opening_end, rate.log_n1.edges
        edges = subdivided(np.append(edges[edges < end], end), 2)
        t, weights = (one.ravel() for one in gauss_rule(edges[:-1], edges[1:], round(7 * self.fineness)))
        log_mass = on_threshold(self.process, t, side).log_n1 + np.log(weights)
        t, weights = (one[log_mass > log_mass.max() - 22] for one in (t, weights))
        law = on_threshold(self.process, t, side)
        mean, spread = law.mean[:, 1:2], law.root[:, 1, 1:2]
        v, widths = gauss_rule(*likely_velocities(mean[:, 0], spread[:, 0]), round(20 * self.fineness))
        log_mass = np.log(v * widths * weights[:, None] / spread) - ((v - mean) / spread) ** 2 / 2
        log_mass += law.log_density[:, None] - math.log(2 * math.pi) / 2
        ends = self.ringing.amplitude(self.process.threshold_of(side) / self.process.sigma, v)
        log_mass[t[:, None] + np.angle(ends) / self.ringing.omega > end] = 2 * _NOTHING
        return _Opening(side * ends.ravel(), np.repeat(t, v.shape[1]), log_mass.ravel())
