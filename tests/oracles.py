"""Slow, plain computations that share no code with the package."""

import itertools
import math

import numpy as np
import scipy.special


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


def g_function(name, tms, knot=None):
    """Return g and g' of t = |β|, as the textbooks write them."""
    if name in ("lasso", "adaptive"):
        return (lambda t: t), np.ones_like
    if name == "ridge":
        return np.square, lambda t: 2 * t
    if name == "geometric":
        q = 1 / (tms + 1)
        return (lambda t: t**q), lambda t: q * t ** (q - 1)
    if name == "elastic_net":  # Its knot is the response's SD.
        return (lambda t: t / 2 + t**2 / (4 * knot)), lambda t: 0.5 + t / (2 * knot)
    if name == "mcp":
        return (
            lambda t: np.where(t < 3 * knot, t - t**2 / (6 * knot), 1.5 * knot),
            lambda t: np.maximum(1 - t / (3 * knot), 0),
        )

    def scad(t):
        middle = (7.4 * knot * t - t**2 - knot**2) / (5.4 * knot)
        return np.select([t <= knot, t < 3.7 * knot], [t, middle], 2.35 * knot)

    return scad, lambda t: np.clip((3.7 * knot - t) / (2.7 * knot), 0, 1)


def general_gap(model, params, tms, log_lam, g, slope, family="gaussian", factors=1.0):
    """The largest violation of the first-order conditions, for any loss and g."""
    y, x, params = model.endog, model.exog[:, 1:], np.asarray(params)
    eta = params[0] + x @ params[1:]
    mean = {"binomial": scipy.special.expit, "poisson": np.exp}.get(family, np.array)
    residual = y - mean(eta)
    scores = (x - x.mean(axis=0)).T @ residual / len(y) / x.std(axis=0)
    beta, factors = params[1:] * x.std(axis=0), np.broadcast_to(factors, len(scores))
    support = np.flatnonzero(beta)
    logs = np.log(factors[support] * g(np.abs(beta[support])))

    def weight(values):
        return np.exp(min(log_lam + log_symmetric(values, tms), 300))

    with np.errstate(divide="ignore"):
        steepness = factors * slope(np.abs(beta))
    gaps = np.maximum(np.abs(scores) - weight(logs) * steepness, 0)
    if tms and g is np.square:  # A ridge coefficient below 1e-8 becomes zero.
        gaps = np.maximum(gaps - 1e-8 * max(y.std(), 1) * (1 + 2 * weight(logs)), 0)
    for place, j in enumerate(support):
        pull = weight(np.delete(logs, place)) * steepness[j]
        gaps[j] = abs(scores[j] - np.sign(beta[j]) * pull)
    return max(gaps.max(), abs(residual.mean())) / y.std()


def term_blocks(model, columns, margins=None, weights=None):
    """Each term's centred columns, less its margins, made orthonormal."""
    x = model.exog[:, 1:]
    share = np.full(len(x), 1 / len(x)) if weights is None else weights / weights.sum()
    root, blocks = np.sqrt(share)[:, None], {}
    for name, own in columns.items():
        others = [
            j for margin in (margins or {}).get(name, []) for j in columns[margin]
        ]
        base = root * np.column_stack([np.ones(len(x)), x[:, others]])
        left = (
            root * x[:, own]
            - base @ np.linalg.lstsq(base, root * x[:, own], rcond=1e-10)[0]
        )
        basis, values, _ = np.linalg.svd(left, full_matrices=False)
        blocks[name] = basis[:, values > 1e-8] / root
    return blocks, share


def block_gap(
    model, blocks, share, params, tms, log_lam, g, slope, family, factors=None
):
    """The largest violation of the first-order conditions, term by term."""
    eta = model.exog @ np.asarray(params)
    mean = {"binomial": scipy.special.expit, "poisson": np.exp}.get(family, np.array)
    residual = share * (model.endog - mean(eta))
    design = np.column_stack([np.ones(len(eta)), *blocks.values()])
    coef = np.linalg.lstsq(design, eta, rcond=None)[0][1:]
    theta = np.split(
        coef, np.cumsum([block.shape[1] for block in blocks.values()])[:-1]
    )
    sizes = np.array([np.linalg.norm(part) for part in theta])
    own = np.array([np.sqrt(len(part)) for part in theta])
    own *= [(factors or {}).get(name, 1.0) for name in blocks]
    inside, gaps = sizes > 1e-11, [abs(residual.sum())]
    for k, block in enumerate(blocks.values()):
        score, rest = (
            block.T @ residual,
            inside & (own > 0) & (np.arange(len(own)) != k),
        )
        logs = np.log(own[rest] * g(sizes[rest]))
        weight = own[k] * np.exp(min(log_lam + log_symmetric(logs, tms), 300))
        if inside[k]:
            pull = weight * slope(sizes[k : k + 1]) * theta[k] / sizes[k]
            gaps.append(np.linalg.norm(score - pull))
        elif g is np.square:  # A zero's best size must be next to nothing.
            gaps.append(np.linalg.norm(score) / (1 + 2 * weight))
        else:
            with np.errstate(divide="ignore"):
                gaps.append(np.linalg.norm(score) - weight * slope(np.zeros(1))[0])
    return max(gaps) / model.endog.std()
