"""The work behind a fit's methods: check what the fit allows, compute, and warn."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fridgestat import _options as check
from fridgestat._core import separating_together
from fridgestat._design.lazy.frame import map_rows, refuse_unknown_codes
from fridgestat._design.lookup import Lookup
from fridgestat._design.new_rows import NewRows
from fridgestat._inference.bootstrap import Draws, Retune, bootstrap, replicate_recipe
from fridgestat._inference.conformal import Conformal, conformal
from fridgestat._inference.cross_fit import cross_fit
from fridgestat._inference.debias import Columns, Debiased, debias
from fridgestat._inference.maximum import maximum_likelihood
from fridgestat._inference.pooling import on_each_table
from fridgestat._inference.resampling import Method
from fridgestat._inference.selective import Selective, selective
from fridgestat._inputs import Inputs
from fridgestat._limits import require_memory
from fridgestat._parallel import Runner, single_threaded_blas
from fridgestat._report import notes
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.splits import Stream
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError, DataWarning, SeparationWarning, _warn
from fridgestat.results._base import Results

# A fitted mean with less variance than this may be running off.
_CERTAIN = 1e-6


def draws(
    inputs: Inputs,
    record: FitRecord,
    method: Method,
    reps: int,
    retune: Retune | None,
    stream: Stream,
    runner: Runner,
) -> Draws:
    if method != "pairs":
        inputs.training_rows(f"A {method} bootstrap")
    fit = record.estimate
    recipe = replicate_recipe(record.recipe, fit, retune, inputs.sample)
    with single_threaded_blas():
        drawn = bootstrap(inputs.sample, fit, method, recipe, reps, stream, runner)
    if len(drawn.numbers) < reps:
        _warn(*notes.failure_note(drawn))
    return drawn


def debiased(
    inputs: Inputs,
    record: FitRecord,
    columns: Any,
    cov_type: Any,
    nodewise: Any,
    stream: Stream,
    runner: Runner,
) -> Debiased:
    design = inputs.design
    places = (
        design.order if columns is None else Lookup(design).params(columns, "columns")
    )
    cov_type = check.cov_type(cov_type, design, inputs.objective.family)
    nodewise = check.nodewise(nodewise)
    slopes = Columns(design.slopes, design.factor_columns)

    def on_table(table: Any, own: FitRecord) -> Debiased:
        return debias(table, own, places, cov_type, nodewise, slopes, stream, runner)

    with single_threaded_blas():
        result = on_each_table(inputs.problem, record, on_table)
    separating = result.findings.separating if result.findings else places[:0]
    _warn_of_separation(inputs, record, separating)
    return result


def refitted(inputs: Inputs, record: FitRecord, cov_type: Any) -> Any:
    from fridgestat.results._refit import refit  # statsmodels is slow to import.

    inputs.training_rows("refit()")
    if refusal := notes.pooling_refusal(inputs.design, "refit()"):
        raise ValueError(refusal)
    if cov_type == "CR2":
        raise ValueError(
            'refit() gives statsmodels\' own errors, and it has no "CR2". Use '
            'debias(cov_type="CR2").'
        )
    sample = inputs.sample
    selected = np.flatnonzero(record.effects)
    cov_type = check.cov_type(cov_type, inputs.design, sample.family)
    whole = None
    if sample.family.pooled or sample.family.categorical:
        with single_threaded_blas():
            whole = maximum_likelihood(sample, selected, cov_type)
    results = refit(inputs.design, sample, inputs.index, selected, cov_type, whole)
    if whole is not None:
        doubtful = not whole.converged
    else:
        doubtful = (
            sample.family.variance(np.asarray(results.fittedvalues)).min() < _CERTAIN
        )
    if doubtful:
        separating = separating_together(sample, selected)
        _warn_of_separation(inputs, record, sample.places(separating))
    return results


def _warn_of_separation(inputs: Inputs, record: FitRecord, places: Ints) -> None:
    """Warn of parameters that run off, unless the fit has already."""
    columns = inputs.design.columns_at(places)
    if not np.isin(columns[columns >= 0], record.separating).all():
        _warn(notes.separated_places(inputs.design, places), SeparationWarning)


def truncations(
    inputs: Inputs,
    record: FitRecord,
    scale: float | None,
    stream: Stream,
    runner: Runner,
) -> Selective:
    if refusal := notes.selective_refusal(inputs.design, inputs.objective, record):
        raise ValueError(refusal)
    with single_threaded_blas():
        return selective(
            inputs.problem, record, inputs.design.order, scale, stream, runner
        )


def prediction_intervals(
    results: Results,
    record: FitRecord,
    data: Any,
    weights: Any,
    offset: Any,
    strata: Any,
    unseen: str,
    stream: Stream,
    runner: Runner,
) -> Conformal | None:
    inputs, design = results._inputs, results._inputs.design
    if refusal := notes.pooling_refusal(design, "get_prediction()"):
        raise ValueError(refusal)
    gaussian, weighting = inputs.objective.family.least_squares, design.weighting
    by_precision = gaussian and weighting and weighting.weight_type == "precision"
    if weights is not None and not by_precision:
        raise ValueError(
            "weights set the widths of prediction intervals, and so apply only to a "
            "Gaussian model with precision weights."
        )
    if not gaussian:
        return None
    inputs.training_rows("A prediction interval")
    precision = None
    if by_precision and data is None:
        check.no_test_rows(weights=weights)
        precision = inputs.sample.weights
    elif by_precision:
        precision = NewRows(design, data).weights(weights)
    with single_threaded_blas():
        folds = cross_fit(inputs.problem, record, stream, runner)
    centres, _ = results._predict(
        folds.params, data, "mean", offset, unseen, strata=strata
    )
    if precision is None:
        precision = np.ones(len(centres))
    if inputs.absorbs:
        variance = intercept_variances(inputs, data, strata, unseen)
        precision = precision / (1 + precision * variance)
    return conformal(inputs.sample, folds, centres, precision, stream.seed)


def intercept_variances(inputs: Inputs, data: Any, strata: Any, unseen: str) -> Floats:
    """Return that of each row's stratum, over an error's. A new stratum has NaN."""
    variances = np.append(inputs.sample.intercept_variances, np.nan)[:, None]
    if data is None:
        return variances[inputs.training_rows().strata, 0]
    return NewRows(inputs.design, data).in_strata(variances, strata, unseen)[:, 0]


def survival_curves(
    results: Results,
    record: FitRecord,
    data: Any,
    times: Any,
    offset: Any,
    strata: Any,
    unseen: str,
) -> pd.DataFrame:
    inputs, baseline = results._inputs, record.measures.survival
    if baseline is None:
        raise ValueError(
            f"predict_survival() needs a Cox fit, and this one is "
            f"{inputs.objective.family.name}."
        )
    at: Floats = np.unique(baseline.time) if times is None else check.times(times)
    eta, index = results._predict(
        record.estimate.params[None], data, "linear", offset, unseen
    )
    require_memory(
        3 * len(index) * len(at),
        f"A table of {len(index):,} curves at {len(at):,} times",
        "Give fewer times.",
    )
    if data is None:
        check.no_test_rows(strata=strata)
        codes = inputs.training_rows().strata
        codes = np.zeros(len(index), np.int64) if codes is None else codes
    else:
        codes = NewRows(inputs.design, data).strata(strata, unseen)
    end, whose = baseline.end, "Follow-up"
    # By default the times are those of every stratum's events.
    by_strata = inputs.design.strata and times is not None and (codes >= 0).any()
    if by_strata and at.max() <= end:
        ends, rows = np.zeros(len(inputs.design.strata)), inputs.rows
        if rows is None or rows.strata is None or rows.stop is None:
            np.maximum.at(ends, baseline.stratum, baseline.time)
            whose = "The record of events"  # Censored times went with the rows.
        else:
            used = inputs.sample.counts > 0
            np.maximum.at(ends, rows.strata[used], rows.stop[used])
        first = min(np.unique(codes[codes >= 0]), key=ends.__getitem__)
        end = ends[first]
        whose += f" in stratum {', '.join(map(str, inputs.design.strata[first]))}"
    if at.max() > end:
        _warn(
            f"{whose} ends at {end:g}, so the data say nothing of time "
            f"{at.max():g}. The curves are carried on level from there.",
            DataWarning,
        )
    labels = pd.Index(at if times is None else np.atleast_1d(times), name="time")
    return pd.DataFrame(baseline.curves(eta[:, 0], codes, at), index, labels)


def lazy_predictions(fit: Any, data: Any, **options: Any) -> Any:
    """Predict for each partition of a Dask frame, when that is computed."""
    if not all(
        isinstance(options[role], str | None) for role in ("offset", "exposure")
    ):
        raise TypeError("With a Dask frame, an offset must be the name of a column.")
    if pooled := [f.name for f in fit._inputs.design.factors if f.pooled]:
        raise DataError(
            f"`{pooled[0]}` depends on the other rows, so it would differ with the "
            "partitions. Predict for data.compute()."
        )
    refuse_unknown_codes([f.variable for f in fit._inputs.design.factors], data)
    # Workers need neither the training rows nor any replicates.
    model = fit._model._of(replace(fit._inputs, rows=None, numbers=None))
    predict = partial(Results._CLASSES["fit"](model, fit._record).predict, **options)
    return map_rows(data, predict)
