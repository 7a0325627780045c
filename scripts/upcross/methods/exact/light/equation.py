"""The share ψ of the crossings that are first ones, by period, side, phase and velocity.

Dividing the renewal equation by the free density gives 1 = ψ + ∫ B ψ, where B is the rate of earlier
crossings of a path that makes this one. At a fixed phase both change slowly with the period, so ψ is solved
for in a few periods of each stride, and the sum over the earlier periods takes strides too.
A repeat within one pass is left out; it needs a velocity of the order of γ.
"""

import math
from typing import NamedTuple

import numpy as np

from upcross.crossings.rate import RateTable
from upcross.gaussian.process import Process
from upcross.methods.exact.light.opening import opening_pass
from upcross.methods.exact.light.passes import Lane, earlier_phases, half_width, plan_passes
from upcross.methods.exact.light.ringing import NOTHING, Ringing
from upcross.methods.exact.light.shares import PhaseNodes
from upcross.numerics.arrays import Floats
from upcross.numerics.strides import Strides
from upcross.numerics.threads import stop_if_cancelled

_ORDER, _PHASES = 5, 13
_SHORTEST = 0.1
"""Nothing but the opening pass crosses this soon after the start, and no pass this soon after another."""


class _Crossings(NamedTuple):
    """Those of one lane and one period, at which the equation is imposed."""

    lane: Lane
    stride: int
    phases: Floats
    peaks: Floats
    log_free: Floats
    """By phase and velocity."""


def order_of(fineness: float) -> int:
    """The periods that a stride keeps."""
    return round(_ORDER * fineness)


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
        passes, period = plan_passes(process, self.ringing, fineness), self.ringing.period
        self.lanes, self._opening = passes.lanes, opening_pass(process, self.ringing, rate, passes, fineness)
        longest = 2 * min(process.tau_slow, lifetime) / period
        self.strides = Strides.graded(math.ceil(horizon / period) + 1, order_of(fineness), longest)
        last_peaks = self._peaks(self.lanes[-1], self.strides.bounds[1:] - 1, 0.0)
        windows = half_width(self.ringing.concentration(process.level * abs(self.ringing.start), last_peaks))
        self.nodes = PhaseNodes(self.strides, windows, round(phases * fineness))
        self.shares = [
            np.zeros((len(self.strides.kept), self.nodes.count, len(lane.ends))) for lane in self.lanes
        ]
        """ψ for each lane: by kept period, phase and velocity."""
        for stride in range(len(windows)):
            self._solve(stride)

    def mass(self, index: int) -> float:
        """The probability of a first crossing in one of the kept periods, if all phases are alike."""
        period, middle, rate = self.strides.kept[index], self.nodes.count // 2, 0.0
        for lane, shares in zip(self.lanes, self.shares, strict=True):
            rate += np.exp(self._crossings(lane, period).log_free[middle]) * lane.flux @ shares[index, middle]
        return self.ringing.period * rate

    def _solve(self, stride: int) -> None:
        part, rows, knowns = self.strides.parts[stride], [], []
        for target, lane in enumerate(self.lanes):
            for period in self.strides.kept[part]:
                stop_if_cancelled()
                later = self._crossings(lane, period)
                sums = [
                    self._of_lane(later, source, period + (source < target))
                    for source in range(len(self.lanes))
                ]
                knowns.append(self._of_opening(later) + sum(known for known, _ in sums))
                rows.append([weights for _, weights in sums])
        right = 1 - np.concatenate(knowns, axis=None)
        matrix = np.eye(len(right)) + np.block(rows)
        ends = np.cumsum([shares[part].size for shares in self.shares])[:-1]
        unknowns = [
            index.reshape(shares[part].shape)
            for index, shares in zip(np.split(np.arange(len(right)), ends), self.shares, strict=True)
        ]
        if (joins := self.nodes.joins(stride)) is not None:
            for index in unknowns:
                outermost, identity = index[:, [0, -1]].ravel(), np.identity(len(index[0, 0]))
                matrix[outermost], right[outermost] = 0, 0
                matrix[np.ix_(outermost, index.ravel())] = np.kron(joins, identity)
        values = np.linalg.solve(matrix, right)
        for index, shares in zip(unknowns, self.shares, strict=True):
            shares[part] = values[index]

    def _crossings(self, lane: Lane, period: int) -> _Crossings:
        stride = int(self.strides.stride_of[period])
        phases = self.nodes.of_stride(stride)
        peaks = self._peaks(lane, period, phases)
        return _Crossings(lane, stride, phases, peaks, self._log_free(lane, peaks))

    def _peaks(self, lane: Lane, periods: np.ndarray | int, phases: Floats | float) -> Floats:
        return np.asarray(lane.first_peak + periods * self.ringing.period + phases / self.ringing.omega)

    def _log_free(self, lane: Lane, peaks: Floats) -> Floats:
        """The density of a free path at the crossings before these peaks, with velocities on a new axis."""
        factors = self.ringing.factor(peaks)[..., None] * self.ringing.factor(-lane.lead)
        is_early = peaks[..., None] - lane.lead < _SHORTEST
        return np.where(is_early, NOTHING, self.ringing.log_density(lane.ends, self.ringing.start, factors))

    def _of_opening(self, later: _Crossings) -> Floats:
        """∫ B over the opening pass."""
        ends, t, log_mass = self._opening
        factors = self.ringing.factor(later.peaks)[:, None] * self.ringing.factor(-t)
        return self._rates(later, later.peaks[:, None] - t, ends, factors, log_mass).sum(axis=2)

    def _of_lane(self, later: _Crossings, source: int, count: int) -> tuple[Floats, Floats]:
        """∫ B ψ over `count` periods of a lane: its known part, and the weights of ψ in this stride."""
        lane, strides, factor = self.lanes[source], self.strides, self.ringing.factor
        periods, phases, weights = self._earlier_peaks(later, lane, count)
        peaks = self._peaks(lane, periods, phases)
        lags, leads = (later.peaks[:, None] - peaks)[:, None], lane.lead[:, None]
        log_free = self._log_free(lane, peaks).swapaxes(1, 2) + np.log(lane.flux[:, None])
        rates = self._rates(later, lags + leads, lane.ends[:, None], factor(lags) * factor(leads), log_free)

        owners, arguments = self.nodes.locate(phases, periods, strides.bounds[later.stride + 1] - 1)
        in_phase = self.nodes.weights(arguments) * np.where(owners < 0, 0, weights)[..., None]
        distinct, index = np.unique(np.maximum(owners, 0), return_inverse=True)
        solved = np.tensordot(strides.weights[distinct], self.shares[source], 1)[index.reshape(owners.shape)]
        known = rates @ (in_phase[:, :, None] @ solved)[:, :, 0].swapaxes(1, 2).reshape(len(peaks), -1, 1)

        recent = slice(int(np.argmax(owners.max(axis=0) >= strides.bounds[later.stride])), None)
        in_period = strides.weights[:, strides.parts[later.stride]][owners[:, recent]]
        basis = (in_period[..., None] * in_phase[:, recent, None]).reshape(*in_period.shape[:2], -1)
        block = rates.reshape(len(peaks), -1, peaks.shape[1])[..., recent] @ basis
        return known[..., 0], block.reshape(known.size, len(lane.flux), -1).swapaxes(1, 2).reshape(
            known.size, -1
        )

    def _earlier_peaks(self, later: _Crossings, lane: Lane, count: int) -> tuple[np.ndarray, Floats, Floats]:
        """A rule over their periods and phases, with a row for each later phase."""
        ringing, (periods, multiples) = self.ringing, self.strides.sum_before(count)
        # Each term is the turn about the later phase, so a part of period 0 lies in the turn before it.
        periods, multiples = np.append(-1, periods), np.append(1.0, multiples)
        middles = self._peaks(lane, periods, 0.0)
        of_start = ringing.concentration(lane.level * abs(ringing.start), middles + ringing.period)
        of_end = ringing.concentration(lane.level * later.lane.level, later.peaks.mean() - middles)
        phases, weights = earlier_phases(later.phases, of_start, of_end, self.fineness)
        weights = weights * multiples[:, None] / ringing.omega
        return (
            np.repeat(periods, phases.shape[2]),
            phases.reshape(len(phases), -1),
            weights.reshape(len(phases), -1),
        )

    def _rates(
        self, later: _Crossings, lags: Floats, starts: np.ndarray, factors: np.ndarray, log_mass: Floats
    ) -> Floats:
        """B by phase, velocity and earlier crossing. `lags` and `factors` end at the later peak."""
        lane, divisors = later.lane, np.where(later.log_free > NOTHING, later.log_free, -NOTHING)
        log_mass = np.where(lags > lane.lead[-1] + _SHORTEST, log_mass, NOTHING)
        return self.ringing.returns(
            lane.ends, self.ringing.factor(-lane.lead), divisors, starts, factors, log_mass
        )
