"""Slow, plain computations that share no code with the package."""

import itertools
import math

import numpy as np


def subset_sum(values, degree):
    return sum(math.prod(part) for part in itertools.combinations(values, degree))


def log_symmetric(log_values, degree):
    """log e_degree, as a coefficient of the product of the (1 + g t), in logs."""
    logs = np.append(0.0, np.full(degree, -np.inf))
    for value in log_values:
        logs[1:] = np.logaddexp(logs[1:], value + logs[:-1])
    return logs[degree]


def stationarity_gap(y, x, params, tms, log_lam, intercept=True):
    """The largest violation of the first-order conditions, in units of sd(y)."""
    params = np.asarray(params)
    slopes = params[1:] if intercept else params
    residual = y - x @ slopes - (params[0] if intercept else 0)
    varies = np.ptp(x, axis=0) > 0
    x, slopes = x[:, varies], slopes[varies]
    scores = (x - intercept * x.mean(axis=0)).T @ residual / len(y) / x.std(axis=0)
    support = np.flatnonzero(slopes)
    logs = np.log(np.abs(slopes * x.std(axis=0))[support])

    def weight(values):
        log_weight = log_symmetric(values, tms)
        return 0.0 if log_weight == -np.inf else np.exp(log_lam + log_weight)

    gaps = np.maximum(np.abs(scores) - weight(logs), 0)
    for place, j in enumerate(support):
        gaps[j] = abs(scores[j] - np.sign(slopes[j]) * weight(np.delete(logs, place)))
    return max(gaps.max(initial=0), intercept * abs(residual.mean())) / y.std()


def rss(y, x, columns):
    design = np.column_stack([np.ones(len(y)), x[:, list(columns)]])
    residual = y - design @ np.linalg.lstsq(design, y, rcond=1e-11)[0]
    return residual @ residual


def least_rss(y, x, size):
    return min(rss(y, x, c) for c in itertools.combinations(range(x.shape[1]), size))
