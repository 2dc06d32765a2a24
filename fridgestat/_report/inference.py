"""The wording and the table of debiased results, and what inference plots show."""

import math

import numpy as np
import pandas as pd

from fridgestat._core import Objective
from fridgestat._design.design import Design
from fridgestat._design.rows import Rows
from fridgestat._design.wording import counted
from fridgestat._inference.debias import Debiased
from fridgestat._inference.wild import Pivots
from fridgestat._report import about_data, notes
from fridgestat._report.cautions import debiased_cautions
from fridgestat._report.estimates import View, in_view, scale_notes
from fridgestat._report.formats import digits, from_log
from fridgestat._report.listing import (
    MOST_LISTED,
    control_columns,
    listed_body,
    n_unlisted,
    terms_together,
    whole_columns,
)
from fridgestat._report.parts import Advised, Caution, joined
from fridgestat._report.summary import Summary, summarise
from fridgestat._report.tables import selection_facts
from fridgestat._tuning.record import FitRecord

MOST_PLOTTED = 25
_EXACT = 1e-24


def most_notable(strength: pd.Series, how: str) -> tuple[list[str], str]:
    """Return the slopes to plot, and a title if they are not all."""
    if len(strength) <= MOST_PLOTTED:
        return list(strength.index), ""
    names = list(strength.nlargest(MOST_PLOTTED).index)
    return names, f"The {len(names)} of {len(strength):,} columns {how}"


def covariance_name(objective: Objective, debiased: Debiased) -> str:
    """Tell a likelihood's own errors from those that a default has widened."""
    if debiased.observed:
        return "CR2, observed"
    family = objective.family
    widened = debiased.scale > 1 and not (
        family.least_squares or family.free_dispersion
    )
    scaled = debiased.cov_type == "nonrobust" and widened
    return f"{debiased.cov_type}, scaled" if scaled else debiased.cov_type


def debiased_summary(
    design: Design,
    objective: Objective,
    record: FitRecord,
    debiased: Debiased,
    pivots: Pivots | None,
    frame: pd.DataFrame,
    view: View,
    alpha: float,
    rows: Rows | None,
) -> Summary:
    """Summarise debiased results. ``frame`` has their statistics, a row for each."""
    fit, places = record.estimate, debiased.places
    places = places[design.columns_at(places) >= 0] if view.standardized else places
    together = terms_together(design, objective, places)
    places, frame = places[together], in_view(frame.iloc[together], view)
    adjusted = frame.iloc[:, -1]
    columns = design.columns_at(places)
    listed = (columns < 0) | (fit.params[places] != 0) | (adjusted.to_numpy() < alpha)
    controls = control_columns(design, objective)[np.unique(columns[columns >= 0])]
    listed |= np.count_nonzero(~controls) <= MOST_LISTED
    listed = whole_columns(design, places, listed)
    footer = ""
    if hidden := n_unlisted(design, places, listed):
        footer = (
            f"Not listed: {counted(hidden, 'column')}, neither selected nor with "
            f"{adjusted.name} below {alpha:g}."
        )
    gaussian = objective.family.least_squares
    left = [
        ("Dep. Variable", design.response.name),
        ("Family, penalty", f"{objective.family.name}, {objective.penalty.name}"),
        ("Method", method_name(objective, debiased)),
        ("Covariance Type", covariance_name(objective, debiased)),
    ]
    right = [("No. Observations", f"{design.n_counted:,}")]
    if debiased.use_t or view.details:
        right.append(("Df Residuals", f"{debiased.df_resid:,}"))
    if debiased.own_df is not None and np.isfinite(df := debiased.own_df).any():
        ends = dict.fromkeys(f"{v:,.0f}" for v in (np.nanmin(df), np.nanmax(df)))
        right.append(("Df of the tests", " to ".join(ends)))
    # Without a nodewise penalty, the fit plays no part in these results.
    if debiased.nodewise or view.details:
        left += [("Target size (TMS)", str(fit.tms)), ("Lambda", from_log(fit.log_lam))]
        right += selection_facts(design, objective, record)
    else:
        left[1] = "Family", objective.family.name
    if view.details:
        right.append(("Nodewise penalty", f"{debiased.nodewise:.3g}"))
    if gaussian:
        label = "Residual SD" if debiased.seed is None else "Held-out error SD"
        right.append((label, digits(math.sqrt(debiased.scale))))
    if (survival := record.measures.survival) is not None:
        right.insert(1, ("No. Events", f"{survival.n_events:,}"))
    if debiased.dispersion is not None:
        right.append(("Pearson dispersion", f"{debiased.dispersion.value:.3g}"))
    if debiased.seed is not None:
        left.append(("Noise", f"held-out rows (seed {debiased.seed})"))
    if pivots is not None:
        left.append(("Replicates", f"{len(pivots.values):,}"))
    if debiased.n_groups:
        right.append(
            ("Buckets" if design.n_buckets else "Groups", f"{debiased.n_groups:,}")
        )
    left += about_data.data_facts(design, objective)
    lines = _method_notes(objective, debiased, pivots)
    if design.n_tables > 1:
        lines.append(
            f"The {design.n_tables:,} imputed tables are pooled by Rubin's rules."
        )
    lines.append(_widened_note(design, debiased, view))
    allowance = overdispersed = ""
    if tested := int(adjusted.count()):
        name = "P(Holm)" if pivots is None else "P(W-Y), Westfall and Young's p-value,"
        allowance = Advised.of(
            f"{name} allows for testing {counted(tested, 'slope')}.",
            "Quote it for a column that was picked by looking at these data.",
        )
        lines.append(allowance)
    if gaussian and debiased.scale <= _EXACT * _response_variance(design, record):
        lines.append(
            Caution("The columns fit the response exactly, so the tests mean nothing.")
        )
    lines += debiased_cautions(design, objective, debiased, rows)
    if (
        debiased.cov_type == "CR2"
        and debiased.dispersion
        and debiased.dispersion.excessive
    ):
        fact = "The response is overdispersed, and these errors allow for it."
        overdispersed = Advised.of(fact, objective.family.overdispersion_advice)
        lines.append(overdispersed)
    lines += scale_notes(view, has_intercept=0 in places)
    lines += notes.log_ratio_notes(objective, view)
    if objective.grouping is not None and not objective.grouping.is_plain:
        advice = "wald_test_terms() tests all the columns of each term together."
        lines.append(Advised.of("", advice))
    lines += about_data.data_notes(design, view)
    reading = notes.reading_note(design, objective, view, 0 in places)
    second = joined([reading, overdispersed]) or allowance
    return summarise(
        view,
        title="Debiased Fridge Results",
        facts=(left, right),
        body=listed_body(
            design,
            objective,
            frame[listed],
            places[listed],
            view,
            footer,
            about_data.dropped_notes(design, view),
        ),
        frame=frame,
        brief=(
            method_note(design, objective, record, debiased),
            second,
        ),
        full=[*lines, _nodewise_advice(design, objective, record, debiased)],
    )


def _widened_note(design: Design, debiased: Debiased, view: View) -> str:
    if debiased.findings is None or not len(widened := debiased.findings.widened):
        return ""
    return (
        f"The interval of each kept column ({view.names(design.labels(widened))}) is "
        "widened to hold that of double selection too, and its estimate is the "
        "midpoint."
    )


def method_name(objective: Objective, debiased: Debiased) -> str:
    return "nodewise Lasso" if debiased.nodewise else _unpenalised(objective)


def _unpenalised(objective: Objective) -> str:
    return "least squares" if objective.family.least_squares else "maximum likelihood"


def method_note(
    design: Design, objective: Objective, record: FitRecord, debiased: Debiased
) -> str:
    """Say in short what the estimates are, and how to get the usual ones."""
    pooled = ""
    if design.n_tables > 1:
        pooled = f", pooled over {design.n_tables:,} imputed tables by Rubin's rules"
    if not debiased.nodewise:
        return (
            f"These are the results of {_unpenalised(objective)} on all the columns, "
            f"selected or not{pooled}."
        )
    held = "all the other columns"
    if debiased.n_screened:
        held = f"{debiased.n_screened:,} columns (those selected and their closest "
        held += "correlates)"
    note = (
        f"Approximate, by nodewise Lasso regressions, with {held} held fixed{pooled}."
    )
    advice = _nodewise_advice(design, objective, record, debiased)
    return joined([note, _widened_note(design, debiased, View()), advice])


def _nodewise_advice(
    design: Design, objective: Objective, record: FitRecord, debiased: Debiased
) -> str:
    survival = record.measures.survival
    n = design.n_counted if survival is None else survival.n_events
    if not debiased.nodewise or debiased.n_screened or len(design.names) >= n:
        return ""
    if debiased.findings is not None and len(debiased.findings.separating):
        return ""  # There is no such fit.
    advice = f"debias(nodewise=0) gives plain {_unpenalised(objective)}"
    if objective.family.least_squares:
        return Advised.of("", f"{advice}.")
    units = "rows" if survival is None else "events"
    return Advised.of(
        "", f"{advice}, which finds more, but overstates effects if {units} are few."
    )


def _response_variance(design: Design, record: FitRecord) -> float:
    return record.measures.null_deviance / design.n_counted or math.inf


def _method_notes(
    objective: Objective, debiased: Debiased, pivots: Pivots | None
) -> list[str]:
    gaussian = objective.family.least_squares
    lines = [
        "Tests and intervals are for the true coefficients, each with all the other "
        "columns held fixed, selected or not."
    ]
    if debiased.n_screened:
        lines = [
            "Tests and intervals are for the true coefficients. There are too many "
            f"columns to hold all fixed, so only {debiased.n_screened:,} are: those "
            "that the fit selects, and the closest correlates of these."
        ]
    if not debiased.nodewise:
        method = _unpenalised(objective)
        lines.append(
            f"They are those of {method} on all the columns, and do not depend on the "
            "TMS, lambda or which columns the fit selected."
        )
    elif debiased.seed is None:
        lines.append(
            Caution.of(
                "These results were saved by version 0.1, whose errors are too small "
                "with many effects or collinear columns.",
                "Run fit.debias() again before quoting them.",
            )
        )
    else:
        lines.append(
            "They are approximate, from a nodewise Lasso of each column on the others. "
            f"The noise is measured on held-out rows (seed {debiased.seed}), so signal "
            "that the fit has missed widens them."
        )
        if debiased.cov_type.startswith("HC"):
            lines[-1] += " Such rows have no leverage, so HC0 to HC3 agree."
        elif debiased.cov_type == "nonrobust" and not gaussian and debiased.scale > 1:
            lines[-1] += f" It multiplies the variances by {debiased.scale:.3g}."
    if pivots is not None:
        how = "each row's residual"
        if pivots.pooled:
            how = "residuals drawn from all the rows"
        elif debiased.n_groups:
            how = "each group's residuals"
        lines.append(
            f"P-values and intervals are from a studentised wild bootstrap (seed "
            f"{pivots.seed}), which gives a random sign to {how}. A t beyond every "
            "replicate's has the usual p-value, if that is smaller."
        )
    return lines
