"""First-passage laws with closed forms, against which distances and peaks are checked."""

import math

import numpy as np

from upcross.passage.law import Passage


def exponential(log_kappa, horizon=1.0, **fields):
    t = np.linspace(0, horizon, 11)
    return Passage(t, np.full_like(t, log_kappa), math.exp(log_kappa) * t, log_kappa, **fields)


def broken(log_kappa, at):
    """An exponential law that has no value after `at`."""
    law = exponential(log_kappa, at)
    return Passage(law.t, law.log_hazard, law.S, math.nan, breakdown_time=at)


def ringing(rate, depth=0.9, decay=0.1, horizon=120.0, points=1201):
    """The hazard rate·(1 − depth·exp(−decay·t) cos t), with a peak near each odd multiple of π."""
    t = np.linspace(0, horizon, points)
    pole = complex(-decay, 1)
    hazard = rate * (1 - depth * np.exp(pole * t).real)
    return Passage(t, np.log(hazard), rate * (t - depth * (np.expm1(pole * t) / pole).real), math.log(rate))


def sampled(law, paths, seed):
    """What `paths` independent passage times would show of a law, on its own grid."""
    cdf = law.cdf_at(law.t)
    counts = np.random.default_rng(seed).multinomial(paths, np.diff(np.append(cdf, 1)))[:-1]
    S = -np.log1p(-np.append(0, counts.cumsum()) / (paths + 1))
    with np.errstate(divide="ignore"):
        log_hazard = np.log(np.gradient(S, law.t).clip(0))
    band = np.full_like(S, 1.36 / math.sqrt(paths))
    return Passage(law.t, log_hazard, S, law.log_kappa, cdf_error=band)
