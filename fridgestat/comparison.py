"""`compare`, which sets fits side by side."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fridgestat import _options as check
from fridgestat._design.wording import listing, row_label
from fridgestat._report.comparison import (
    ALPHA,
    Entry,
    HeldOut,
    comparison_summary,
    default_labels,
)
from fridgestat._report.estimates import in_view
from fridgestat._report.inference import covariance_name
from fridgestat._report.labels import read_labels
from fridgestat._report.summary import Summary
from fridgestat.results._base import Results
from fridgestat.results._coefficients import Coefficients
from fridgestat.results._scoring import complete_rows, predictions
from fridgestat.results.bootstrap import BootstrapResults
from fridgestat.results.debiased import DebiasedResults
from fridgestat.results.fit import FridgeResults
from fridgestat.results.path import FridgePath
from fridgestat.results.selective import SelectiveResults
from fridgestat.results.tms import TMSSelection

Fit = FridgeResults | DebiasedResults | SelectiveResults


def compare(
    fits: Iterable[Fit] | Mapping[str, Fit],
    data: Any = None,
    endog: ArrayLike | None = None,
    *,
    standardized: bool = False,
    exponentiate: bool = False,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    unseen: Literal["raise", "nan", "average"] = "raise",
    details: bool = False,
    title: str | None = None,
    labels: Mapping[str, str] | None = None,
    digits: int | None = None,
    notes: bool = True,
) -> Summary:
    """Set fits side by side, with their errors on any test data.

    Parameters
    ----------
    fits : list or mapping
        Plain, bootstrapped, debiased or selective results, of one model or of several.
        The keys of a mapping head the columns. By default the kind of fit does.
    data : DataFrame, dict or array_like, optional
        Test rows. Those that some fit or replicate cannot score are left out for
        all, with a warning. Debiased and selective results do not predict.
    endog : array_like, optional
        The test response, if ``data`` does not hold it.
    standardized : bool, default False
        Whether to report everything on the scale of ``params_standardized``.
    exponentiate : bool, default False
        Whether to report odds, rate or hazard ratios, with 95% intervals in place of
        standard errors.
    weights : array_like, optional
        The test rows' weights, for every fit. By default each fit uses the column
        that its model named.
    offset : array_like, optional
        The test rows' offset, for the fits whose model has one. By default, the
        column that the model named.
    strata : array_like, optional
        Their strata, likewise.
    unseen : {"raise", "nan", "average"}
        Whether a factor level that a model has not seen is an error, leaves its row
        out, or is scored as in `FridgeResults.predict`.
    details, title, labels, digits, notes
        As for `FridgeResults.summary`. A label serves every fit that has its name.

    Returns
    -------
    Summary
        Its ``as_frame()`` has the columns ``(label, "coef")`` and, for a fit with
        standard errors, ``(label, "std err")``. Ratios are under their own name, as
        in ``(label, "odds ratio")``, and their limits under ``"[0.025"`` and
        ``"0.975]"``.
    """
    check.choice("unseen", unseen, ("raise", "nan", "average"))
    headings, results = _read(fits)
    view = results[0]._view(standardized, exponentiate, details, title, digits, notes)
    models = [(one._inputs.design, one._inputs.objective) for one in results]
    texts = read_labels(labels, models)
    entries = [
        _entry(one._relabelled(texts), view.standardized, exponentiate)
        for one in results
    ]
    test = None
    if data is not None:
        test = _score(results, data, endog, weights, offset, strata, unseen)
    else:
        check.no_test_rows(
            endog=endog, weights=weights, offset=offset, strata=strata, unseen=unseen
        )
    return comparison_summary(headings or default_labels(entries), entries, view, test)


def _read(fits: Any) -> tuple[list[str], list[Fit]]:
    """Return the user's labels, if there are any, and the fits."""
    if isinstance(fits, str) or not isinstance(fits, Iterable):
        raise TypeError(
            "fits must be a list of fits or a mapping from label to fit, as in "
            f"compare([first, second]), but is of type {type(fits).__name__}."
        )
    named = isinstance(fits, Mapping)
    pairs = list(fits.items() if isinstance(fits, Mapping) else enumerate(fits))
    if not pairs:
        raise ValueError("fits is empty. Give at least one fit.")
    for key, one in pairs:
        if not isinstance(one, Fit):
            several = isinstance(one, FridgePath | TMSSelection)
            hint = " Use fit() to get one fit." if several else ""
            raise TypeError(
                f"fits[{key!r}] is of type {type(one).__name__}, and compare takes the "
                "results of fit(), fit_extreme(), bootstrap(), debias() and "
                f"selective_inference().{hint}"
            )
    labels = [str(key) for key, _ in pairs if named]
    if twice := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(f"Two fits have the label {listing(twice)}. Rename one.")
    return labels, [one for _, one in pairs]


def _entry(one: Fit, standardized: bool, exponentiate: bool) -> Entry:
    design, objective = one._inputs.design, one._inputs.objective
    view = one._view(standardized, exponentiate)
    own: dict[str, Any] = {}
    if isinstance(one, Coefficients):
        table = one._table(standardized, ALPHA)
        if isinstance(one, DebiasedResults):
            own["cov_type"] = covariance_name(objective, one._debiased)
        else:
            own["selective"] = True
    elif isinstance(one, BootstrapResults):
        table, own["draws"] = one._table(standardized, ALPHA, "percentile"), one._draws
    else:
        table = (one.params_standardized if standardized else one.params).to_frame(
            "coef"
        )
    table.index = table.index.map(row_label)
    own["cautions"] = one.summary()._sheet.cautions
    return Entry(design, objective, one._record, in_view(table, view), **own)


def _score(
    results: Sequence[Fit],
    data: Any,
    endog: Any,
    weights: Any,
    offset: Any,
    strata: Any,
    unseen: str,
) -> HeldOut:
    fits = {k: one for k, one in enumerate(results) if isinstance(one, FridgeResults)}
    if isinstance(data, Results):
        raise TypeError("Put the fits in one list, as in compare([first, second]).")
    _check_scoring(list(fits.values()), endog, offset, strata)
    made = {}
    for k, fit in fits.items():
        params = fit._record.estimate.params[None]
        if isinstance(fit, BootstrapResults):
            params = np.vstack([params, fit._draws.params])
        design = fit._inputs.design
        own_offset = offset if design.has_offset else None
        own_strata = strata if design.strata else None
        made[k] = predictions(
            fit, params, data, endog, weights, own_offset, unseen, own_strata
        )
    first, *others = made.values()
    rows = complete_rows([first, *others])
    alike = all(
        other.family.name == first.family.name
        and other.family.options == first.family.options
        and np.array_equal(other.y[rows], first.y[rows])
        and np.array_equal(other.weights[rows], first.weights[rows])
        for other in others
    )
    scores = [made[k].score(rows) if k in made else None for k in range(len(results))]
    return HeldOut(scores, int(rows.sum()), int((~rows).sum()), alike)


def _check_scoring(
    fits: Sequence[FridgeResults], endog: Any, offset: Any, strata: Any
) -> None:
    if not fits:
        raise ValueError(
            "Debiased results do not predict, nor do selective ones, so there is "
            "nothing to score on data. Leave it out, or add the fit behind them."
        )
    designs = [fit._inputs.design for fit in fits]
    if offset is not None and not any(d.has_offset for d in designs):
        raise ValueError("offset is given, but no fit's model has an offset.")
    if strata is not None and not any(d.strata for d in designs):
        raise ValueError("strata is given, but no fit's model has strata.")
    # An array's response is called y for want of a name, and may be any of the others.
    names = {d.response.name for d in designs if d.formula or d.response.name != "y"}
    if endog is not None and len(names) > 1:
        raise ValueError(
            f"endog is one response, and the fits have several: "
            f"{listing(sorted(names))}. Put their columns in data, and leave endog out."
        )
