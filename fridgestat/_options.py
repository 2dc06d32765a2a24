"""Checking a user's options, before any work is done."""

import inspect
import math
import numbers
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, cast, get_args

import numpy as np
import pandas as pd

from fridgestat._core import (
    FAMILIES,
    PENALTIES,
    Cox,
    Family,
    Penalty,
    ProportionalHazards,
    Sample,
    Start,
    tabulate,
)
from fridgestat._design.design import Design
from fridgestat._design.folds import read_folds
from fridgestat._design.rows import Rows
from fridgestat._design.wording import counted, described, listing
from fridgestat._limits import require_memory
from fridgestat._parallel import Runner
from fridgestat._tuning.cv import CRITERIA, LamRule
from fridgestat._tuning.lam import LamPlan
from fridgestat._tuning.metrics import Metric, OwnMetric
from fridgestat._tuning.splits import Folds, Splits, Stream
from fridgestat._types import CovType, Floats, WeightType
from fridgestat.exceptions import DataError, TooLargeError

_MOST_REPETITIONS = 10**7
_LEAST_OF_A_CLASS = 3  # So that, as in cv.glmnet, each fold is fitted to two.
# What serves for a family that we lack, under a pattern of its name's letters.
_INSTEAD = {
    "ordinal|ordered|cumulative|polr|proportionalodds": (
        'family="multinomial" fits the classes without their order. To use the order, '
        "give the columns that it selects to statsmodels' OrderedModel."
    ),
    "zero|hurdle|^zip$|^zinb$": (
        'For counts with many zeros, use family="negative_binomial", and for amounts '
        'sm.families.Tweedie(var_power=1.5). Or fit two parts: family="binomial" for '
        "y > 0, and another family for the rest."
    ),
    "quasipoisson|^negbin|^nb": (
        'Use family="negative_binomial", or "poisson", whose errors allow for '
        "overdispersion."
    ),
    "quasi|beta|^logi|bernoulli|binary": (
        'Use family="binomial". It takes proportions too, and its errors allow for '
        "their dispersion."
    ),
    "inverse|lognormal|exponential": (
        'For a skewed amount, use family="gamma", or the Gaussian family on its log.'
    ),
    "weibull|^aft|surv": 'For a time to an event, use family="cox".',
    "mnlogit|softmax|multiclass|categorical": 'Use family="multinomial".',
    "mgaussian|multivariate": "Fit each response by itself, or use glmnet.",
    "quantile|huber|robust": "Use statsmodels' QuantReg or RLM.",
}


def choice(name: str, value: Any, allowed: Sequence[Any]) -> None:
    given = bool(value) if isinstance(value, np.bool_) else value
    if not any(isinstance(given, type(one)) and given == one for one in allowed):
        *most, last = map(repr, allowed)
        options = f"{', '.join(most)} or {last}" if most else last
        raise ValueError(f"{name} must be {options}, but is {described(value)}.")


def flag(name: str, value: Any) -> bool:
    choice(name, value, (True, False))
    return bool(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def whole(
    name: str, value: Any, least: int, most: float = math.inf, reason: str = ""
) -> int:
    if _is_number(value) and least <= value <= most and value % 1 == 0:
        return int(value)
    bounds = f"of {least} or more" if most == math.inf else f"from {least} to {most}"
    error = ValueError if isinstance(value, numbers.Real) else TypeError
    raise error(
        f"{name} must be a whole number {bounds}{reason}, but is {described(value)}."
    )


def count(name: str, value: Any, least: int) -> int:
    """Check a number of repetitions against the limit of what can be run."""
    if (number := whole(name, value, least)) > _MOST_REPETITIONS:
        raise TooLargeError(
            f"{name}={number:,} is above the limit of {_MOST_REPETITIONS:,}. A few "
            "thousand are enough for any result to settle."
        )
    return number


def fraction(name: str, value: Any) -> float:
    if not (_is_number(value) and 0 < value < 1):
        raise ValueError(f"{name} must lie between 0 and 1, but is {described(value)}.")
    return float(value)


def family(value: Any) -> tuple[str, dict[str, Any]]:
    """Return a family's name and options, also from its statsmodels object."""
    if isinstance(value, Cox):
        return ProportionalHazards.name, {"ties": value.ties}
    options: dict[str, Any] = {}
    if type(value).__module__.startswith("statsmodels.") and hasattr(value, "link"):
        value, options = _from_statsmodels(value)
    _refuse_lacking(value)
    choice("family", value, tuple(FAMILIES))
    return str(value), FAMILIES[value].with_options(**options).options


def _from_statsmodels(given: Any) -> tuple[str, dict[str, Any]]:
    kind, link = type(given).__name__, type(given.link).__name__.lower()
    name = re.sub("(?<=.)(?=[A-Z])", "_", kind).lower()
    options = {
        k: getattr(given, k) for k in ("alpha", "var_power") if hasattr(given, k)
    }
    if (usual := FAMILIES.get(name)) is None:
        return name, {}
    # Each of the binomial's links is a family here.
    kin = [f for f in FAMILIES.values() if f.successes] if usual.successes else [usual]
    links = {one.link: one.name for one in kin}
    if link not in links:
        how = f" Write {kind}(sm.families.links.Log())." * (usual.link == "log")
        raise ValueError(
            f"The {name} family needs the {' or '.join(links)} link, not {link}.{how}"
        )
    return links[link], options


def _refuse_lacking(value: Any) -> None:
    """Say what to use in place of a family that other packages have."""
    name = value.__name__ if isinstance(value, type) else value
    if not isinstance(name, str) or value in FAMILIES:
        return
    plain = re.sub("[^a-z]", "", name.lower())
    for own in FAMILIES:
        if own.replace("_", "") == plain:
            raise ValueError(f'family must be spelt "{own}", but is {name!r}.')
    for pattern, advice in _INSTEAD.items():
        if re.search(pattern, plain):
            raise ValueError(f"There is no family {name!r}. {advice}")


def penalty(value: Any) -> Penalty:
    if isinstance(value, Penalty):
        return value
    if isinstance(value, type) and issubclass(value, Penalty):
        raise TypeError(f"penalty is a class. Call it: penalty={value.__name__}().")
    choice("penalty", value, tuple(PENALTIES))
    return PENALTIES[value]()


def own_penalty(function: Any, sample: Sample) -> Penalty:
    y, size = sample.response(np.flatnonzero(sample.counts)), 1.0
    if sample.family.least_squares:
        size = float(y.std() or abs(y[0]) or 1.0)
    return tabulate(function, size)


def solver(name: Any, own: Penalty, tms: int | None) -> None:
    choice("solver", name, ("cd", "irl", "irr"))
    if name != "cd" and own.steep_at_zero(1 if tms is None else tms):
        unless = "" if own.steep_at_zero(0) else " unless the TMS is 0"
        raise ValueError(
            f"solver={name!r} weights each column by the slope of g, and the "
            f'{own.name} penalty\'s is infinite at zero{unless}. Use solver="cd".'
        )


def start(value: Any, design: Design) -> Start:
    """Return a start's name, or its coefficients with the intercept (or NaN) first."""
    if value is None or isinstance(value, str):
        choice("start", value, ("extreme", "ridge"))
        if value == "ridge" and design.n_buckets:
            raise DataError(
                'The grid of start="ridge" needs the rows, and a Dask frame leaves '
                "only their moments."
            )
        return "ridge" if value == "ridge" else "extreme"
    if design.categorical:
        return _start_by_class(value, design)
    names = design.names
    try:
        given = pd.Series(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(
            "start must be 'extreme', 'ridge' or a vector of numbers."
        ) from None
    if isinstance(value, pd.Series | dict) and not isinstance(
        given.index, pd.RangeIndex
    ):
        if unknown := [label for label in given.index if label not in names]:
            raise ValueError(f"start names {listing(unknown)}, which the model lacks.")
    elif len(given) in (len(names), len(design.slopes)):
        given.index = names if len(given) == len(names) else design.slopes
    else:
        raise ValueError(
            f"start has {len(given):,} values for {len(names):,} parameters."
        )
    if not np.isfinite(given).all():
        raise ValueError("start must be finite, but has NaN or inf.")
    level = 0.0 if design.intercept is None else given.get(design.intercept, np.nan)
    return np.append(level, given.reindex(design.slopes, fill_value=0.0))


def _start_by_class(value: Any, design: Design) -> Floats:
    index = design.index(design.order)
    try:
        given = pd.Series(value, dtype=float)
    except (TypeError, ValueError):
        given = pd.Series([np.nan])
    if isinstance(given.index, pd.MultiIndex) and given.index.isin(index).all():
        given = given.reindex(index, fill_value=0.0)
    elif not isinstance(given.index, pd.RangeIndex):
        given = given[:0]
    if len(given) != len(index) or not np.isfinite(given).all():
        raise ValueError(
            f"start must be finite numbers for the {len(index):,} parameters, indexed "
            "or ordered as a fit's params are."
        )
    params = np.zeros((len(design.slopes) + 1) * (len(design.classes) - 1))
    params[design.order] = given
    return params


def class_weights(design: Design, rows: Rows, y: Floats) -> None:
    totals = np.bincount(y.astype(int), rows.weights, len(design.classes))
    if empty := [design.classes[k] for k in np.flatnonzero(totals == 0)]:
        raise DataError(
            f"Every row of the class {listing(empty)} has the weight 0. Leave those "
            "rows out."
        )


def rare_classes(design: Design, sample: Sample, parts: Folds | None = None) -> None:
    """Refuse a class that the training rows of some fold or split could lack."""
    if not design.categorical:
        return
    rows, count = np.flatnonzero(sample.counts), len(design.classes)
    y, cure = sample.y.astype(int), "Merge it with another class, or leave it out."
    if isinstance(parts, Splits | np.ndarray):
        trains = (
            parts.train
            if isinstance(parts, Splits)
            else (rows[parts[rows] != k] for k in np.unique(parts[rows]))
        )
        sizes = np.min(
            [np.bincount(y[own], sample.counts[own], count) for own in trains], axis=0
        )
        if len(lacking := np.flatnonzero(sizes == 0)):
            raise DataError(
                f"The class {design.classes[lacking[0]]!r} is in none of the training "
                "rows of one of these folds. Use folds that are stratified by class."
            )
        return
    sizes, noun = np.bincount(y, sample.counts, count), "row"
    if sample.units is not None:
        pairs = np.unique(np.column_stack([y, sample.units])[rows], axis=0)
        sizes = np.bincount(pairs[:, 0], minlength=count)
        noun = "row" if sample.groups is None else "group"
    if sizes.min() < _LEAST_OF_A_CLASS:
        raise DataError(
            f"The class {design.classes[sizes.argmin()]!r} of {design.response.name!r} "
            f"is in only {counted(int(sizes.min()), noun)}, which is too rare for "
            f"folds or splits: each class needs {_LEAST_OF_A_CLASS}. {cure}"
        )


def tms(name: str, value: Any, sample: Sample, n_rows: int, rows: str = "rows") -> int:
    largest, kept = sample.largest_tms(n_rows), len(sample.kept)
    if largest == sample.terms.n_terms:
        noun = "columns" if sample.objective.grouping is None else "terms"
        reason = f"the number of {noun}" + " that are not kept" * (kept > 0)
    else:
        whose = "the events of " if sample.family.survival else ""
        reason = f"the most that {whose}{n_rows:,} {rows} can carry"
    return whole(name, value, 0, largest, f" ({reason})")


def log_lams(lam: Any, log_lam: Any, name: str, n_columns: int) -> Floats | None:
    """Return log λ from either form: a 0-d array for a number, 1-d for a sequence."""
    if lam is not None and log_lam is not None:
        raise ValueError(f"Give {name} or log_{name}, not both.")
    if lam is None and log_lam is None:
        return None
    name, given = (name, lam) if log_lam is None else (f"log_{name}", log_lam)
    try:
        values = np.array(given)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "fiu" or values.ndim > 1 or values.size == 0:
        raise TypeError(
            f"{name} must be a number or a sequence of numbers, but is "
            f"{described(given)}."
        )
    values = values.astype(float)
    bad = np.isnan(values) | ((values < 0) & (log_lam is None))
    if bad.any():
        needed = "0 or more" if log_lam is None else "a number"
        raise ValueError(f"{name} must be {needed}, but has {values[bad][0]}.")
    require_memory(
        4 * values.size * n_columns,
        f"A path of {values.size:,} fits by {n_columns:,} columns",
        f"Give fewer values of {name}.",
    )
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values)) if log_lam is None else values


def folds(value: Any, rows: Callable[[str], Rows], y: Floats) -> Folds:
    if isinstance(value, numbers.Number | str | None):
        reason = ", a label for each row, a splitter or (train, test) pairs"
        return whole("folds", value, 2, reason=reason)
    return read_folds(value, rows("A list of folds"), y)


def metric(value: Any, sample: Sample) -> Metric | None:
    """Return None for the deviance, which for least squares is the MSE."""
    family = sample.family
    if sample.in_buckets and value not in (None, "mse", "deviance", "r2"):
        raise DataError(
            "That metric needs the rows, and a Dask frame leaves only their moments. "
            'Those give "mse" and "r2".'
        )
    if callable(value) and _is_scorer(value):
        raise ValueError(
            "metric is a scikit-learn scorer, which takes an estimator. Give a loss "
            "f(y, prediction), such as mean_absolute_error, or one of "
            f"{listing(family.metrics)}."
        )
    if callable(value):
        own = OwnMetric(getattr(value, "__name__", "").strip("<>") or "metric")
        if own.name == "lambda":
            own = OwnMetric("metric")
        own.function = value
        if sample.weights is not None and not own.takes_weights:
            raise ValueError(
                "The model has weights, so a function given as metric must take "
                "sample_weight too, as scikit-learn's do."
            )
        if _rewards_errors(own, sample):
            raise ValueError(
                f"metric is minimised, and {own.name}() is higher for better "
                f"predictions. Give its negative, lambda y, p: -{own.name}(y, p), "
                f"or one of {listing(family.metrics)}."
            )
        return own
    if value is None:
        return None
    choice("metric", value, tuple(dict.fromkeys([*family.metrics, "deviance"])))
    usual = value == "deviance" or (value == "mse" and family.least_squares)
    return None if usual else str(value)


def _is_scorer(function: Any) -> bool:
    """Say whether it is called as f(estimator, X, y)."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return False
    names = list(signature.parameters)
    return names[:1] == ["estimator"] or names[1:2] == ["X"]


def _rewards_errors(own: OwnMetric, sample: Sample) -> bool:
    """Try a function on good predictions, and on the same in the opposite order."""
    outcomes = sample.outcomes(np.sign(sample.counts))
    y, observed = outcomes.y, sample.family.observed(outcomes.y)
    good = 0.9 * observed + 0.1 * observed.mean(axis=0)
    if outcomes.follow_up is not None:
        times = outcomes.follow_up.take(outcomes.rows)
        y = np.column_stack([v for v in (times.start, times.stop, y) if v is not None])
        good = np.exp(1 - 2 * times.stop.argsort().argsort() / len(y))
    if sample.family.categorical:
        bad = np.roll(good, 1, axis=1)
    else:
        bad, order = np.empty(len(y)), good.argsort()
        bad[order] = good[order[::-1]]
    extra = {"sample_weight": outcomes.weight} if own.takes_weights else {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            better, worse = (
                float(own.function(y.copy(), p, **extra)) for p in (good, bad)
            )
    except Exception:  # Its faults are reported when it meets real predictions.
        return False
    return better > worse and not math.isclose(better, worse)


def lam_plan(
    logs: Floats | None, parts: Folds, rule: LamRule, measure: Any, sample: Sample
) -> float | LamPlan:
    """Return the one log λ that is given, or else how to choose it."""
    usual = isinstance(parts, int) and parts == LamPlan.folds and measure is None
    if logs is not None and logs.ndim == 0:
        if rule == "min" and usual:
            return float(logs)
        raise ValueError(
            "folds and rule say how to choose lam, as metric does, but lam is one "
            "number. Leave them out, or give several values of lam."
        )
    if rule in CRITERIA and not usual:
        raise ValueError(
            f"rule={rule!r} does not cross-validate, so leave folds and metric out."
        )
    if rule in CRITERIA and sample.objective.penalty.shape(0).smooth:
        raise ValueError(
            f"rule={rule!r} counts the non-zero coefficients, and a ridge penalty "
            'leaves none at zero. Use rule="min".'
        )
    if rule == "1se" and isinstance(parts, Splits) and len(parts.test) < 2:
        raise ValueError('rule="1se" needs at least two splits, for a standard error.')
    grid = None if logs is None else np.unique(logs)[::-1]
    return LamPlan(grid, parts, rule, metric=metric(measure, sample))


def weight_type(value: Any, weighted: bool) -> None:
    if value is None:
        return
    choice("weight_type", value, get_args(WeightType))
    if not weighted:
        raise ValueError("weight_type says what the weights are, so it needs weights.")


def trial_weights(weight_type: Any) -> None:
    if weight_type == "sampling":
        raise ValueError(
            "Weights multiply the trials of a response of successes and failures, so "
            "they cannot be sampling weights. Give the data a row for each trial."
        )


def cov_type(value: Any, design: Design, family: Family) -> CovType | None:
    if value is None:
        return _cov_type_of_buckets(design) if design.n_buckets else None
    choice("cov_type", value, get_args(CovType))
    if value not in ("nonrobust", "cluster") and design.n_buckets:
        raise ValueError(
            f'cov_type="{value}" needs the rows, and a Dask frame leaves only moments. '
            '"cluster" is a sandwich over its buckets, and allows for unequal '
            "variances."
        )
    if value == "cluster" and not ("groups" in design.extras or design.n_buckets):
        raise ValueError('cov_type="cluster" needs a model that was built with groups.')
    if value in ("HC2", "HC3") and family.survival:
        raise ValueError(
            f'cov_type="{value}" needs the rows\' leverages, which a Cox model '
            'does not have. "HC0" gives the robust errors of R\'s coxph.'
        )
    if value in ("HC2", "HC3") and family.categorical:
        raise ValueError(
            f'cov_type="{value}" needs one leverage for each row, and a multinomial '
            'model has a matrix. "CR2" is the same correction for that, in debias().'
        )
    weighting = design.weighting
    sampling = weighting and weighting.stated and weighting.weight_type == "sampling"
    if value == "nonrobust" and sampling:
        raise ValueError(
            'cov_type="nonrobust" takes weights for precisions, and these are sampling '
            'weights. Leave cov_type out, or name a sandwich such as "HC0".'
        )
    return cast(CovType, value)


def _cov_type_of_buckets(design: Design) -> CovType:
    sampling = design.weighting and design.weighting.weight_type == "sampling"
    return "cluster" if sampling or "groups" in design.extras else "nonrobust"


def scale(value: Any) -> float | None:
    if value is not None and not (_is_number(value) and 0 < value < math.inf):
        raise ValueError(
            f"scale must be a variance above 0, but is {described(value)}."
        )
    return None if value is None else float(value)


def times(value: Any) -> Floats:
    given = np.atleast_1d(value)
    if given.dtype.kind not in "fiu" or given.ndim > 1 or not given.size:
        raise TypeError(
            f"times must be one number or several, but is {described(value)}."
        )
    if not (given >= 0).all():
        raise ValueError(f"times must be 0 or more, but has {given[~(given >= 0)][0]}.")
    return given.astype(float)


def nodewise(value: Any) -> float | None:
    if value is not None and not (_is_number(value) and 0 <= value <= 1):
        raise ValueError(
            f"nodewise must be a number from 0 to 1, but is {described(value)}."
        )
    return None if value is None else float(value)


def no_test_rows(unseen: Any = "raise", **given: Any) -> None:
    """Refuse the options that describe test rows, where there are none."""
    choice("unseen", unseen, ("raise", "nan", "average"))
    given["unseen"] = None if unseen == "raise" else unseen
    if named := [name for name, value in given.items() if value is not None]:
        raise ValueError(f"{named[0]} describes the test rows, so it needs data too.")


def stream(seed: Any) -> Stream:
    """Turn any seed into a whole number, which a summary can print."""
    if seed is None or isinstance(seed, np.random.Generator):
        return Stream(int(np.random.default_rng(seed).integers(2**63)))
    return Stream(whole("seed", seed, 0, reason=", a numpy Generator or None"))


def runner(n_jobs: Any, progress: Any) -> Runner:
    choice("progress", progress, (None, True, False))
    counted = isinstance(n_jobs, numbers.Integral) and not isinstance(n_jobs, bool)
    if n_jobs is not None and not (counted and n_jobs != 0):
        raise ValueError(
            f"n_jobs must be a count of workers or -1 for all, but is "
            f"{described(n_jobs)}."
        )
    return Runner(None if n_jobs is None else int(n_jobs), progress)


def ratio(exponentiate: Any, family: Family) -> str | None:
    """Return what exp(coefficient) is called, if it is asked for."""
    if not flag("exponentiate", exponentiate):
        return None
    if family.ratio is None:
        raise ValueError(
            "exponentiate=True gives odds, rate or hazard ratios, and the coefficients "
            f"of a {family.name} fit are differences on another scale. Leave it out."
        )
    return family.ratio
