"""Textbook formulas for the oscillator, with SciPy alone: the plain twins of the kernels."""

import numpy as np
from scipy import integrate, linalg, special, stats


def matrices(model):
    """Drift, noise covariance, start and start covariance."""
    w2, tau = model.omega0**2, model.tau
    if tau == 0:
        drift, noise = np.array([[0, 1], [-w2, -model.gamma]]), np.diag([0, 2 * model.D])
        return drift, noise, np.array([model.x0, model.v0]), np.zeros((2, 2))
    drift = np.array([[0, 1, 0], [-w2, -model.gamma, 1], [0, 0, -1 / tau]])
    spread = np.diag([0, 0, model.D / tau * (model.initial_noise == "stationary")])
    return drift, np.diag([0, 0, 2 * model.D / tau**2]), np.array([model.x0, model.v0, 0]), spread


def transition(model, lag):
    drift, noise, _, _ = matrices(model)
    stationary, propagator = linalg.solve_continuous_lyapunov(drift, -noise), linalg.expm(drift * lag)
    return propagator, stationary - propagator @ stationary @ propagator.T


def velocities_on_threshold(model, times):
    """The density of x = x_b at increasing times, and the velocities' mean and covariance given that."""
    _, _, start, spread = matrices(model)
    count = len(times)
    mean, covariance = np.empty((count, 2)), np.empty((count, 2, count, 2))
    for i, time in enumerate(times):
        propagator, gained = transition(model, time)
        mean[i] = (propagator @ start)[:2]
        for j in range(i, count):
            cross = transition(model, times[j] - time)[0] @ (propagator @ spread @ propagator.T + gained)
            covariance[j, :, i], covariance[i, :, j] = cross[:2, :2], cross[:2, :2].T
    xx, vx, vv = covariance[:, 0, :, 0], covariance[:, 1, :, 0], covariance[:, 1, :, 1]
    gain, gap = vx @ np.linalg.inv(xx), model.threshold - mean[:, 0]
    return stats.multivariate_normal(cov=xx).pdf(gap), mean[:, 1] + gain @ gap, vv - gain @ vx.T


def density_by_quadrature(model, times, points=80):
    """n_p as a Gauss product rule over all velocities."""
    density, mean, covariance = velocities_on_threshold(model, times)
    nodes, weights = np.polynomial.legendre.leggauss(points)
    tops = np.maximum(mean, 0) + 8 * np.sqrt(np.diag(covariance))
    grid = np.stack(np.meshgrid(*[top * (nodes + 1) / 2 for top in tops], indexing="ij"), axis=-1)
    values = grid.prod(axis=-1) * stats.multivariate_normal(mean, covariance).pdf(grid).reshape(
        grid.shape[:-1]
    )
    for top in tops:
        values = values @ weights * top / 2
    return density * values


def log_positive_mean(h):
    h = np.asarray(h, dtype=float)
    low = np.minimum(h, 0)
    tail = np.log1p(low * np.sqrt(np.pi / 2) * special.erfcx(-low / np.sqrt(2))) + stats.norm.logpdf(low)
    return np.where(h < 0, tail, np.log(stats.norm.pdf(h - low) + (h - low) * special.ndtr(h)))


def log_positive_product(h, k, rho):
    """ln E[(h + X)⁺ (k + Y)⁺] by integrating over X, around the peak that a scan finds."""
    root = np.sqrt(1 - rho**2)

    def log_integrand(x):
        return np.log(x * root) + stats.norm.logpdf(x - h) + log_positive_mean((k + rho * (x - h)) / root)

    scan = np.geomspace(1e-7, 100, 2000)
    values = log_integrand(scan)
    inside = scan[values > values.max() - 36]
    edges = np.concatenate([[0], inside[::8], inside[-1:]])
    nodes, weights = np.polynomial.legendre.leggauss(20)
    x = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    return values.max() + np.log(np.diff(edges) @ np.exp(log_integrand(x) - values.max()) @ weights / 2)


def count_upcrossings(model, duration, steps, paths, seed):
    """Upcrossings of free paths, seen on a grid of exact steps."""
    random = np.random.default_rng(seed)
    propagator, covariance = transition(model, duration / steps)
    root, state = np.linalg.cholesky(covariance), np.tile(matrices(model)[2][:, None], paths)
    counts = np.zeros(paths)
    for _ in range(steps):
        below = state[0] < model.threshold
        state = propagator @ state + root @ random.standard_normal(state.shape)
        counts += below & (state[0] >= model.threshold)
    return counts


def stratonovich_on_a_grid(n1, n2, step):
    """S at each time of an even grid, straight from its definition, by the trapezoidal rule."""
    with np.errstate(invalid="ignore", divide="ignore"):
        A = integrate.cumulative_trapezoid(np.nan_to_num(n1 - n2 / n1[:, None]), dx=step, initial=0)
        weight = np.where((n1 > 1e-8 * n1.max())[:, None] & (A != 0), -np.log1p(-A) / A, 1)
    return np.array([np.trapezoid((n1 * weight[:, end])[: end + 1], dx=step) for end in range(len(n1))])
