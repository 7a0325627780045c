"""The renewal equation on one set of grids, solved forwards in time, in as many parts as wanted."""

from functools import cached_property

import numpy as np

from upcross.gaussian.process import Process
from upcross.methods.exact import stepping
from upcross.methods.exact.grid_plan import NEW_LAG_COST, GridPlan
from upcross.methods.exact.grids import Quadrature, Spacing, stretched_rule
from upcross.methods.exact.states import (
    LOG_FLOOR,
    CrossingStates,
    ReturnDensities,
    Steps,
    crossing_states,
    log_arrivals,
    returns,
    started_inside,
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
        if plan.ends_with_window and self.needed < 2 * _MAX_STEPS:
            targets = self.grid.at(np.arange(float(self.needed)) + self._delay).nodes
            self.needed = int(np.searchsorted(targets, plan.horizon, side="right"))
        self.max_steps = min(_MAX_STEPS, _MAX_TABLE // m**2)
        self.capacity = min(self.needed, self.max_steps)
        # From this source on the kernel depends on the number of steps alone. With a forcing it never does.
        self._uneven = self.needed if process.forcing else self.grid.growing
        self.plan, self.done = plan, 0
        self._weights = np.empty(self.capacity)
        self._log_n1, self._first_shares = np.empty((2, len(self.states.sides), self.capacity))
        self._sources, self._targets = (stepping.FreePath.empty(self.capacity, m) for _ in range(2))
        self._shares, self._masses = np.zeros((2, self.capacity, m))
        self._even = ReturnDensities.empty(self.states, max(self.capacity - self._uneven, 1))
        self._recent_lags = self.lag_quadrature(stepping.RECENT * self.grid.spacing.step)

    def _recent(self, ends: Floats) -> tuple[Floats, Floats]:
        """The recent lags and their kernel for targets at these times, as `stepping.advance` takes them."""
        lags, weights, ends = np.broadcast_arrays(*self._recent_lags, ends[:, None])
        starts, m = np.maximum(ends - lags, 0), len(self.states.flux)
        scaled, log_scale = returns(self.process, self.states, lags.ravel(), starts.ravel())
        kernel = (scaled * self.states.flux).reshape(m, *lags.shape, m).transpose(1, 0, 3, 2)
        return np.stack([lags, weights, log_scale.reshape(lags.shape)], axis=1), np.ascontiguousarray(kernel)

    @cached_property
    def _steady_recent(self) -> tuple[Floats, Floats]:
        return self._recent(np.zeros(1))

    @property
    def times(self) -> Quadrature:
        return Quadrature(self._sources.t[: self.done], self._weights[: self.done])

    @property
    def log_n1(self) -> Floats:
        return np.logaddexp.reduce(self._log_n1[:, : self.done])

    @property
    def first_shares(self) -> Floats:
        """F/n1 on each side of the states. Discretisation errors can make it slightly negative."""
        return self._first_shares[:, : self.done]

    @property
    def first_share(self) -> Floats:
        """F/n1 over both sides, where F is the density given a start within the thresholds."""
        return over_sides(self._log_n1[:, : self.done], self.first_shares) / (
            1 - self.process.start_outside.sum()
        )

    def is_affordable(self, steps: int, work: float) -> bool:
        """Whether this many times fit into memory, and take no more than about `work` multiplications."""
        m, growing = len(self.states.flux), min(self._uneven, steps)
        pairs = steps**2 / 2 + NEW_LAG_COST * growing * (steps - growing / 2)
        recent = len(self._recent_lags.nodes)
        fits = max(steps, 2 * recent, stepping.BLOCK * growing) <= self.max_steps
        per_lag = 4 + NEW_LAG_COST * bool(self.process.forcing)
        return fits and m**2 * (pairs + steps * (per_lag * recent + 2 * m)) <= work

    def lag_quadrature(self, longest: float) -> Quadrature:
        """A quadrature for integrals of the kernel, from the quickest return of the slowest crossing."""
        process, first_step = self.process, float(self.grid.at(np.zeros(1)).weights[0])
        slowest = self.states.velocities[0]
        # The time in which noise or drift can turn that velocity round.
        turning = slowest / (process.frequency * process.fastest_rate * (self.plan.level + 6))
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
        if len(steps := np.arange(max(self.done - self._uneven, 1), until - self._uneven)):
            lags = grid.spacing.step * (steps + self._delay)
            self._even.fill(self.process, states, lags, None, int(steps[0]))

        pairs, early = len(states.flux) ** 2, min(self._uneven, until)
        recent = pairs * len(self._recent_lags.nodes) * bool(self.process.forcing)
        values = stepping.BLOCK * (self.process.dimension**2 * early + recent)
        work = stepping.BLOCK * pairs * (until + NEW_LAG_COST * early)
        batch = stepping.BLOCK * (min(_MAX_BATCH // (values + 1), _WORK_AT_ONCE // work) + 1)
        for start in range(self.done, until, batch):
            stop_if_cancelled()
            self._advance(start, min(start + batch, until))
        self._log_n1[:, new] = log_n1
        self._first_shares[:, new] = first_shares(states, log_g, self._shares[new], log_n1)
        self.done = until

    def _fill_free_path(self, free: stepping.FreePath, new: slice, t: Floats) -> Floats:
        """Fill in the free path at new times, and return ln n1 there by side."""
        spacing, (log_g, log_n1) = self.grid.spacing, log_arrivals(self.process, t, self.states)
        free.t[new], free.log_g[new], free.inside[new] = (
            t,
            log_g,
            started_inside(self.process, t, self.states),
        )
        free.position[new] = spacing.stretched(t - self.grid.origin) / spacing.growth
        free.log_g_max[new] = free.log_g[new].max(axis=1)
        return log_n1

    def _advance(self, start: int, stop: int) -> None:
        grid, m = self.grid, len(self.states.flux)
        now, then = np.nonzero(np.arange(start, stop)[:, None] > np.arange(min(self._uneven, stop)))
        ends, starts = self._targets.t[start:stop], self._sources.t[then]
        early = Steps.over(self.process, self.states, ends[now] - starts, starts)
        stepping.advance(
            (start, stop),
            (grid.origin, *grid.spacing),
            self._uneven,
            self._sources,
            self._targets,
            *(self._recent(ends) if self.process.forcing else self._steady_recent),
            early,
            (self._even.scaled.reshape(m, -1), self._even.log_scale),
            self._shares,
            self._masses,
        )


def over_sides(log_n1: Floats, shares: Floats) -> Floats:
    """The mean of shares that have a row for each side, weighted by n1."""
    if len(shares) == 1:
        return shares[0]
    return _weighted_mean(np.maximum(log_n1.T, -1e300), shares.T)[1]


def first_shares(states: CrossingStates, log_g: Floats, shares: Floats, log_n1: Floats) -> Floats:
    """F/n1 by side and time."""
    columns = (np.hsplit(one, len(states.sides)) for one in (log_g, shares))
    return np.array(list(map(_first_share, states.by_side().values(), *columns, log_n1)))


def _first_share(states: CrossingStates, log_g: Floats, shares: Floats, log_n1: Floats) -> Floats:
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
