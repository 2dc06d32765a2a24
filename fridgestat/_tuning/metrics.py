"""How well a linear predictor predicts, by the measures that suit its family."""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fridgestat._core import (
    CONVERGED,
    Family,
    Objective,
    Outcomes,
    Problem,
    Sample,
    concordance,
    unpenalised_fit,
)
from fridgestat._types import Floats

_CONSTANT = 1e-12
# For these, more is better, and cross-validation minimises what they lack of 1.
SCORES = ("r2", "auc", "concordance", "accuracy")


class Scored(NamedTuple):
    """Rows to score, each of weight above 0. ``eta`` includes the offset."""

    family: Family
    outcomes: Outcomes
    eta: Floats
    offset: Floats
    share: Floats  # The weights, summing to 1.

    @property
    def y(self) -> Floats:
        return self.outcomes.y

    @property
    def error(self) -> Floats:
        return self.family.observed(self.y) - self.family.mean(self.eta)


def _mse(rows: Scored) -> float:
    return float(rows.share @ rows.error**2)


def _mae(rows: Scored) -> float:
    return float(rows.share @ np.abs(rows.error))


def _r2(rows: Scored) -> float:
    y = rows.y - rows.offset
    if y.min() == y.max():
        return math.nan
    return 1 - _mse(rows) / float(rows.share @ (y - rows.share @ y) ** 2)


def _deviance(rows: Scored) -> float:
    return float(mean_deviances(rows.family, rows.outcomes, rows.eta[:, None])[0])


def mean_deviances(family: Family, outcomes: Outcomes, etas: Floats) -> Floats:
    """Score each column of ``etas``. Survival times are compared among themselves."""
    if family.pooled:
        totals = np.array([family.total_deviance(outcomes, eta) for eta in etas.T])
    else:
        totals = outcomes.weight @ family.deviance(
            outcomes.y[:, None], etas, held_out=True
        )
    return totals / outcomes.weight.sum()


def _brier(rows: Scored) -> float:
    """Score each trial of a proportion as a 0 or a 1, or add up over the classes."""
    if rows.family.categorical:
        return float(np.sum(rows.share @ rows.error**2))
    return _mse(rows) + float(rows.share @ (rows.y * (1 - rows.y)))


def _accuracy(rows: Scored) -> float:
    """Return how often the likeliest class is right. Classes that tie share the row."""
    chances = rows.family.mean(rows.eta)
    best = chances >= (1 - _CONSTANT) * chances.max(axis=1, keepdims=True)
    right = np.sum(best * rows.family.observed(rows.y), axis=1) / best.sum(axis=1)
    return float(rows.share @ right)


def _auc(rows: Scored) -> float:
    """Return the chance that a success outranks a failure. A tie counts as a half."""
    ranks = np.unique(rows.eta, return_inverse=True)[1]
    successes = np.bincount(ranks, rows.share * rows.y)
    failures = np.bincount(ranks, rows.share * (1 - rows.y))
    pairs = successes.sum() * failures.sum()
    outranked = np.cumsum(failures) - failures / 2
    return float(successes @ outranked / pairs) if pairs else math.nan


def _calibration_slope(rows: Scored) -> float:
    """Regress the response on the linear predictor. NaN if that has no finite fit."""
    family, outcomes, score = rows.family, rows.outcomes, rows.eta - rows.offset
    sd = math.sqrt(rows.share @ (score - rows.share @ score) ** 2)
    if sd <= _CONSTANT * np.abs(rows.eta).max() or not math.isfinite(sd):
        return math.nan
    sample = Sample(
        table=np.column_stack([score, rows.y]),
        intercept=True,
        objective=Objective(family.name, family_options=family.options),
        weights=outcomes.weight / outcomes.counts,
        offset=rows.offset,
        follow_up=outcomes.follow_up and outcomes.follow_up.take(outcomes.rows),
    )
    problem = Problem(sample, outcomes.counts)
    coef, status = unpenalised_fit(problem)
    informative = status == CONVERGED and (rows.y.any() or not family.survival)
    return float(problem.to_params(coef)[1]) if informative else math.nan


_MEASURES: dict[str, Callable[[Scored], float]] = {
    "mse": _mse,
    "mae": _mae,
    "r2": _r2,
    "deviance": _deviance,
    "auc": _auc,
    "brier": _brier,
    "accuracy": _accuracy,
    "concordance": lambda rows: concordance(rows.outcomes, rows.eta),
    "calibration_slope": _calibration_slope,
}


def metrics(
    family: Family, outcomes: Outcomes, eta: Floats, offset: Floats | None
) -> dict[str, float]:
    """Score some of a table's rows. A metric that they do not define is NaN."""
    if not len(used := outcomes.rows):
        return dict.fromkeys(family.metrics, math.nan)
    rows = _scored(family, outcomes, eta[used], offset)
    return {name: _MEASURES[name](rows) for name in family.metrics}


def _scored(
    family: Family, outcomes: Outcomes, eta: Floats, offset: Floats | None
) -> Scored:
    return Scored(
        family=family,
        outcomes=outcomes,
        eta=eta,
        offset=np.zeros(len(eta)) if offset is None else offset[outcomes.rows],
        share=outcomes.weight / outcomes.weight.sum(),
    )


class OwnMetric:
    """A user's ``f(y, prediction)``. A saved file keeps only its name."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.function: Any = None

    @property
    def takes_weights(self) -> bool:
        try:
            return "sample_weight" in inspect.signature(self.function).parameters
        except (TypeError, ValueError):
            return False

    def loss(self, rows: Scored) -> float:
        outcomes, y, prediction = rows.outcomes, rows.y, rows.family.mean(rows.eta)
        if outcomes.follow_up is not None:
            own = outcomes.follow_up.take(outcomes.rows)
            y = np.column_stack([v for v in (own.start, own.stop, y) if v is not None])
        if self.takes_weights:
            value = self.function(y, prediction, sample_weight=outcomes.weight)
        else:  # A frequency, or a resample's count, is that many rows.
            each = np.repeat(np.arange(len(y)), np.ceil(outcomes.counts).astype(int))
            value = self.function(y[each], prediction[each])
        if np.ndim(value) or np.asarray(value).dtype.kind not in "fiu":
            raise TypeError(
                f"metric must return one number, but gave a {type(value).__name__}."
            )
        return float(value)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # Which can pickle a lambda.

        return _unpickle, (self.name, cloudpickle.dumps(self.function))


def _unpickle(name: str, function: bytes) -> OwnMetric:
    import cloudpickle

    own = OwnMetric(name)
    own.function = cloudpickle.loads(function)
    return own


Metric = str | OwnMetric


def name_of(metric: Metric | None) -> str | None:
    """Put brackets after a user's function, so that it is not taken for ours."""
    return f"{metric.name}()" if isinstance(metric, OwnMetric) else metric


def reported(metric: str | None, losses: Floats) -> Floats:
    """Turn `held_out_losses` back into the metric of that name."""
    return 1.0 - losses if metric in SCORES else losses


def held_out_losses(
    metric: Metric, sample: Sample, counts: Floats, etas: Floats
) -> Floats:
    """Score each column of ``etas`` on some counts of the rows. Less is better."""
    outcomes = sample.outcomes(counts)
    fits = [
        _scored(sample.family, outcomes, eta, sample.offset)
        for eta in etas.swapaxes(0, 1)
    ]
    if isinstance(metric, OwnMetric):
        return np.array([metric.loss(rows) for rows in fits])
    values = np.array([_MEASURES[metric](rows) for rows in fits])
    if metric == "calibration_slope":
        return np.abs(values - 1.0)
    return reported(metric, values)
