"""The simulated law of a nonlinear process: by plain paths where enough pass, and else by splitting."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from upcross.models.nonlinear import NonlinearProcess
from upcross.passage.law import Passage
from upcross.simulation.law import Z95, log_mean_error, tail_doubt
from upcross.simulation.nonlinear.direct import (
    PILOT_PATHS,
    Count,
    checked_count,
    checked_in_stages,
    law_of,
    pilot_count,
)
from upcross.simulation.nonlinear.paths import Walk
from upcross.simulation.nonlinear.settling import (
    Exhausted,
    Settled,
    Unsettled,
    is_worth_seeking,
    survivors_settle,
)
from upcross.simulation.nonlinear.splitting import split
from upcross.simulation.nonlinear.step_length import check_affordable, most_steps, with_fine_steps
from upcross.simulation.nonlinear.weighted_law import check_twins, rate_within, splitting_doubt, weighted_law
from upcross.simulation.tail_rate import UNKNOWN, TailRate, disagreement, from_survivors, mean_rate

# Below this share of the paths, splitting counts passages better.
_RARE = 0.02
# In memory times, how long splitting measures the tail rate.
_MEASURED = 8
_NO_TAIL = "no single exponential tail can be established, since {}; give t_max"


def simulate_nonlinear(process: NonlinearProcess, paths: int, seed: int) -> Passage:
    return with_fine_steps(process, seed, partial(_law, paths))


def _law(paths: int, walk: Walk) -> Passage:
    process, steps, limit = walk.process, walk.window_steps, most_steps(paths)
    if is_worth_seeking(walk, limit):
        match found := survivors_settle(walk, int(min(limit, steps / 2))):
            case Settled():
                law = _with_tail(walk, paths, found)
            case Exhausted():
                law = _until_all_pass(walk, paths, min(found.time, process.t_max))
            case Unsettled() if steps == math.inf:
                return _without_tail(walk, paths, found.time)
        if not isinstance(found, Unsettled) and (law.converged or steps > limit):
            return law
    check_affordable(steps, limit)
    return _on_window(walk, paths, process.t_max)


def _is_rare(pilot: Count) -> bool:
    return pilot.probability < _RARE and not pilot.losses.paths


def _on_window(walk: Walk, paths: int, end: float) -> Passage:
    if not _is_rare(pilot_count(walk, end, paths)):
        return law_of(walk, checked_in_stages(walk, paths, end), UNKNOWN)
    ensembles, doubt = split(walk, paths, end, most_steps(paths))
    check_twins(walk, ensembles, 0.0, most_steps(paths))
    return replace(weighted_law(walk, ensembles), doubt=splitting_doubt(walk, ensembles, 0.0) or doubt)


def _without_tail(walk: Walk, paths: int, end: float) -> Passage:
    """The result is flagged in any case, so it gets few paths and comes quickly."""
    law = law_of(walk, checked_count(walk, min(paths, 2 * PILOT_PATHS), end, paths), UNKNOWN)
    steps = 2 * walk.steps_until(end)
    cause = f"the paths that are left have not settled by t = {end:.4g}, after {steps:,} steps"
    doubt = f"{_NO_TAIL.format(cause)}, or if the model is stiff, eliminate its fastest variable"
    return replace(law, doubt=law.doubt or doubt)


def _until_all_pass(walk: Walk, paths: int, end: float) -> Passage:
    pilot_count(walk, end, paths)
    count = checked_in_stages(walk, paths, end)
    if not (left := int(count.passed.alive[-1])):
        return _with_rate(walk, count, from_survivors(count.passed, end), 0.0)
    law = law_of(walk, count, UNKNOWN)
    cause = f"{left:,} of {paths:,} paths are left at t = {end:.4g}, long after the others have passed"
    return replace(law, doubt=law.doubt or _NO_TAIL.format(cause) * (end < walk.process.t_max))


def _with_tail(walk: Walk, paths: int, settled: Settled) -> Passage:
    measured = np.clip(1 / max(settled.rate, 1e-300), 3 * settled.memory, 3 * settled.time)
    end = walk.rounded_up(settled.time + measured)
    pilot = pilot_count(walk, end, paths)
    if settled.rate * measured < _RARE and not pilot.losses.paths:
        return _with_rare_tail(walk, paths, settled, _is_rare(pilot))
    count = checked_in_stages(walk, paths, end, settled.time)
    if count.losses.paths:
        return law_of(walk, count, UNKNOWN)
    tally = count.passed
    first, middle = np.searchsorted(tally.t, [settled.time, settled.time + measured / 3])
    kappa, own, of_twins = (mean_rate(one, first) for one in (tally, count.pairs.own, count.pairs.of_twins))
    if not kappa.sd < 0.2:
        guess = from_survivors(tally, settled.time)
        doubt = tail_doubt(paths, tally.alive[-1], (guess, UNKNOWN), "")
        return replace(_with_rate(walk, count, guess, 0.0), doubt=doubt)
    law = _with_rate(walk, count, kappa, float(np.nan_to_num(abs(of_twins.log_kappa - own.log_kappa))))
    return replace(law, doubt=_unsteady(mean_rate(tally, first, middle), mean_rate(tally, middle), end))


def _with_rate(walk: Walk, count: Count, kappa: TailRate, bias: float) -> Passage:
    """`bias` is that of ln κ."""
    if math.isnan(kappa.log_kappa):
        kappa = TailRate(math.log(count.passed.paths / count.passed.exposure.sum()), math.inf)
    law = law_of(walk, count, kappa)
    of_body = np.abs(count.pairs.bias[1:] @ np.diff(count.passed.t)) + 1e-300
    widened = kappa._replace(sd=kappa.sd + bias / Z95)
    error = np.logaddexp(log_mean_error(count.passed, law.horizon, (widened,), 0.0), math.log(of_body))
    return replace(law, log_kappa_error=Z95 * widened.sd, own_log_mean_error=float(error))


def _with_rare_tail(walk: Walk, paths: int, settled: Settled, is_rare_throughout: bool) -> Passage:
    end = walk.rounded_up(settled.time + _MEASURED * settled.memory)
    # The plain paths go first, since they may ask for shorter steps and are cheaper to repeat.
    early = None if is_rare_throughout else checked_in_stages(walk, paths, walk.rounded_up(settled.time))
    ensembles, doubt = split(walk, paths, end, most_steps(paths), settled)
    check_twins(walk, ensembles, settled.time, most_steps(paths))
    kappa, bias = rate_within(ensembles, settled.time)
    law = law_of(walk, early, kappa) if early else weighted_law(walk, ensembles)
    is_late, middle = ensembles.t[:-1] >= settled.time, (settled.time + end) / 2
    passed, _, lower = ensembles.passed[:, :, is_late].sum(axis=(0, 2))
    doubt = law.doubt or splitting_doubt(walk, ensembles, settled.time) or doubt
    if not doubt and np.nanmean(ensembles.trapped) > 0.02 * math.exp(kappa.log_kappa) * end:
        doubt = _NO_TAIL.format("paths also escape to another state, from which they do not soon return")
    halves = rate_within(ensembles, settled.time, middle)[0], rate_within(ensembles, middle)[0]
    return replace(
        law,
        log_hazard=np.where(law.t >= settled.time, kappa.log_kappa, law.log_hazard),
        log_kappa=kappa.log_kappa,
        log_kappa_error=Z95 * kappa.sd + bias,
        lower_share_of_tail=float(lower / (passed or 1)),
        doubt=doubt or _unsteady(*halves, end),
    )


def _unsteady(earlier: TailRate, later: TailRate, end: float) -> str:
    return _NO_TAIL.format(f"the hazard still changes at t = {end:.4g}") * (disagreement(earlier, later) > 4)
