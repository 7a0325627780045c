"""The renewal equation on one set of grids, solved forwards in time, in as many parts as wanted."""

from functools import cached_property

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.threshold import on_threshold
from upcross.methods.exact import stepping
from upcross.methods.exact.grid_plan import NEW_LAG_COST, GridPlan
from upcross.methods.exact.grids import Quadrature, Spacing, stretched_rule
from upcross.methods.exact.states import (
    LOG_FLOOR,
    CrossingStates,
    ReturnDensities,
    crossing_states,
    log_arrivals,
    returns,
)
from upcross.numerics.arrays import Floats
from upcross.numerics.threads import stop_if_cancelled

# Values in the tables of the kernel: the one kept, and those made for a few steps at a time.
_MAX_TABLE, _MAX_BATCH = 25_000_000, 250_000
_MAX_STEPS = 100_000
# Compiled code cannot be interrupted, so it returns after about this many multiplications.
_WORK_AT_ONCE = 10**9


class RenewalEquation:
    """Holds the solution at the first `done` times of its grid."""

    def __init__(self, process: Process, plan: GridPlan, fineness: float) -> None:
        self.process, self.fineness, self.states = process, fineness, crossing_states(plan, fineness)
        self.grid = plan.grid._replace(spacing=plan.grid.spacing.finer(fineness))
        # On steps that skip all but the slowest relaxation, x diffuses. Elsewhere a delay only adds error.
        diffusive = np.sort(np.abs(process.eigenvalues))[1] * plan.grid.spacing.step > 2
        self._delay = stepping.DELAY if diffusive else 0.0
        m = len(self.states.flux)
        self.needed = self.grid.points(plan.horizon) + stepping.STENCIL
        self.max_steps = min(_MAX_STEPS, _MAX_TABLE // m**2)
        self.capacity = min(self.needed, self.max_steps)
        self.plan, self.done = plan, 0
        self._weights, self._rates = np.empty(self.capacity), np.empty((2, self.capacity))
        self._sources, self._targets = (stepping.FreePath.empty(self.capacity, m) for _ in range(2))
        self._shares, self._masses = np.zeros((2, self.capacity, m))
        self._even = ReturnDensities.empty(self.states, max(self.capacity - self.grid.growing, 1))
        self._recent_lags = self.lag_quadrature(stepping.RECENT * self.grid.spacing.step)

    @cached_property
    def _recent(self) -> tuple[Floats, Floats]:
        """The recent lags and their kernel, as `stepping.advance` takes them."""
        scaled, log_scale = returns(self.process, self.states, self._recent_lags.nodes)
        kernel = np.ascontiguousarray((scaled * self.states.flux).transpose(0, 2, 1))
        return np.stack([*self._recent_lags, log_scale]), kernel

    @property
    def times(self) -> Quadrature:
        return Quadrature(self._sources.t[: self.done], self._weights[: self.done])

    @property
    def log_n1(self) -> Floats:
        return self._rates[0, : self.done]

    @property
    def first_share(self) -> Floats:
        """F/n1. Discretisation errors can make it slightly negative."""
        return self._rates[1, : self.done]

    def is_affordable(self, steps: int, work: float) -> bool:
        """Whether this many times fit into memory, and take no more than about `work` multiplications."""
        m, growing = len(self.states.flux), min(self.grid.growing, steps)
        pairs = steps**2 / 2 + NEW_LAG_COST * growing * (steps - growing / 2)
        recent = len(self._recent_lags.nodes)
        fits = max(steps, 2 * recent, stepping.BLOCK * growing) <= self.max_steps
        return fits and m**2 * (pairs + steps * (4 * recent + 2 * m)) <= work

    def lag_quadrature(self, longest: float) -> Quadrature:
        """A quadrature for integrals of the kernel, from the quickest return of the slowest crossing."""
        process, first_step = self.process, float(self.grid.at(np.zeros(1)).weights[0])
        slowest = self.states.velocities[0]
        # The time in which noise or drift can turn that velocity round.
        turning = slowest / (process.frequency * process.fastest_rate * (abs(process.level) + 6))
        if process.diffusion[1, 1]:
            turning = min(turning, slowest**2 / process.diffusion[1, 1])
        spacing = Spacing(0.2 / self.fineness, self.grid.spacing.step)
        sparse_below = min(first_step, 1 / process.fastest_rate) / 4
        return stretched_rule(spacing, min(turning, sparse_below) / 4, longest, sparse_below, 2.5)

    def extend(self, until: int) -> None:
        """Solve up to that many times."""
        new, grid, states = slice(self.done, until), self.grid, self.states
        index = np.arange(self.done, until, dtype=float)
        t, self._weights[new] = grid.at(index)
        self._fill_free_path(self._targets, new, grid.at(index + self._delay).nodes)
        log_n1 = self._fill_free_path(self._sources, new, t)
        log_g = self._sources.log_g[new]
        g = np.exp(np.maximum(log_g - self._sources.log_g_max[new, None], LOG_FLOOR))
        self._masses[new] = g * states.flux * self._weights[new, None]
        if len(steps := np.arange(max(self.done - grid.growing, 1), until - grid.growing)):
            lags = grid.spacing.step * (steps + self._delay)
            self._even.fill(self.process, states, lags, int(steps[0]))

        values = stepping.BLOCK * len(states.flux) ** 2 * min(grid.growing, until)
        work = stepping.BLOCK * len(states.flux) ** 2 * until
        batch = stepping.BLOCK * (min(_MAX_BATCH // (values + 1), _WORK_AT_ONCE // work) + 1)
        for start in range(self.done, until, batch):
            stop_if_cancelled()
            self._advance(start, min(start + batch, until))
        self._rates[:, new] = log_n1, first_share(states, log_g, self._shares[new], log_n1)
        self.done = until

    def _fill_free_path(self, free: stepping.FreePath, new: slice, t: Floats) -> Floats:
        """Fill in the free path at new times, and return ln n1 there."""
        law, spacing = on_threshold(self.process, t), self.grid.spacing
        free.t[new], free.log_g[new] = t, log_arrivals(law, self.states)
        free.position[new] = spacing.stretched(t - self.grid.origin) / spacing.growth
        free.log_g_max[new] = free.log_g[new].max(axis=1)
        return law.log_n1

    def _advance(self, start: int, stop: int) -> None:
        grid, m = self.grid, len(self.states.flux)
        now, then = np.nonzero(np.arange(start, stop)[:, None] > np.arange(min(grid.growing, stop)))
        early = returns(self.process, self.states, self._targets.t[start + now] - self._sources.t[then])
        stepping.advance(
            (start, stop),
            (grid.origin, *grid.spacing),
            grid.growing,
            self._sources,
            self._targets,
            *self._recent,
            (early.scaled.reshape(m, -1), early.log_scale),
            (self._even.scaled.reshape(m, -1), self._even.log_scale),
            self._shares,
            self._masses,
        )


def first_share(states: CrossingStates, log_g: Floats, shares: Floats, log_n1: Floats) -> Floats:
    """F/n1 from ψ, for each row.

    n1 is known exactly, and the nodes miss a part of it: in a steep rise, where crossings are too fast for
    them and are first ones, or with little damping, where fast crossings are repeats. ψ at the fastest
    nodes decides which.
    """
    log_flux = log_g + np.log(states.flux)
    log_seen, share = _weighted_mean(log_flux, shares)
    fastest = states.velocities == states.velocities[-1]
    _, of_fastest = _weighted_mean(log_flux[:, fastest], shares[:, fastest])
    of_missed = np.clip(np.minimum(share, of_fastest), 0, 1) ** 2
    return of_missed + (share - of_missed) * np.exp(np.minimum(log_seen - log_n1, 1))


def _weighted_mean(log_weights: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The logarithm of each row's total weight, and the weighted mean of its values."""
    top = log_weights.max(axis=1)
    weights = np.exp(log_weights - top[:, None])
    total = weights.sum(axis=1)
    return top + np.log(total), (weights * values).sum(axis=1) / total
