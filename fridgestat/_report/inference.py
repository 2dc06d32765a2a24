"""The wording and the table of debiased results, and what inference plots show."""

import math

import numpy as np
import pandas as pd

from fridgestat._core.sample import Objective
from fridgestat._design.design import Design
from fridgestat._inference.debias import Debiased
from fridgestat._report import notes
from fridgestat._report.formats import counted, digits, from_log, number, p_value
from fridgestat._report.summary import Body, Summary
from fridgestat._report.tables import MOST_LISTED
from fridgestat._tuning.record import FitRecord

_MOST_PLOTTED = 25
_FEW_GROUPS = 30


def most_notable(strength: pd.Series, how: str) -> tuple[list[str], str]:
    """Return the slopes to plot, and a title if they are not all."""
    if len(strength) <= _MOST_PLOTTED:
        return list(strength.index), ""
    names = list(strength.nlargest(_MOST_PLOTTED).index)
    return names, f"The {len(names)} of {len(strength):,} columns {how}"


def value_label(what: str, standardized: bool) -> str:
    return what + " per SD of the column" * standardized


def debiased_summary(
    design: Design,
    objective: Objective,
    record: FitRecord,
    debiased: Debiased,
    frame: pd.DataFrame,
    standardized: bool,
    alpha: float,
) -> Summary:
    """Summarise debiased results. ``frame`` has their statistics, a row for each."""
    fit, places = record.estimate, debiased.places
    places = places[places > 0] if standardized else places
    listed = (places == 0) | (fit.params[places] != 0) | (frame["P(Holm)"] < alpha)
    listed |= np.count_nonzero(places) <= MOST_LISTED
    formats = [number, number, "{:.3f}".format, p_value, number, number, p_value]
    rows = []
    for name, cells in zip(frame.index[listed], frame[listed].to_numpy(), strict=True):
        written = [write(cell) for write, cell in zip(formats, cells, strict=True)]
        if math.isnan(cells[0]):
            written = ["n/a", *[""] * (len(cells) - 1)]
        rows.append((str(name), written))
    footer = ""
    if hidden := int(np.count_nonzero(~listed)):
        footer = (
            f"Not listed: {counted(hidden, 'column')}, neither selected nor with "
            f"P(Holm) below {alpha:g}."
        )
    gaussian = objective.family == "gaussian"
    left = [
        ("Dep. Variable", design.response.name),
        ("Family, penalty", f"{objective.family}, {objective.penalty.name}"),
        ("Target size (TMS)", str(fit.tms)),
        ("Lambda", from_log(fit.log_lam)),
        ("Covariance Type", debiased.cov_type),
    ]
    right = [
        ("No. Observations", f"{design.nobs:,}"),
        ("Selected", f"{np.count_nonzero(fit.params[1:]):,} of {len(design.slopes):,}"),
        ("Df Residuals", f"{debiased.df_resid:,}"),
        ("Nodewise penalty", f"{debiased.nodewise:.3g}"),
        *[("Residual SD", digits(math.sqrt(debiased.scale)))] * gaussian,
    ]
    if debiased.n_groups:
        right.append(("Groups", f"{debiased.n_groups:,}"))
    lines = _notes(design, gaussian, debiased, int(frame["P(Holm)"].count()))
    if standardized:
        lines.append("Coefficients are per standard deviation of their column.")
    lines += notes.data_notes(design) + notes.dropped_notes(design)
    body = Body("", list(frame.columns), rows, footer=footer)
    return Summary("Debiased Fridge Results", (left, right), body, lines, frame)


def _notes(
    design: Design, gaussian: bool, debiased: Debiased, tested: int
) -> list[str]:
    lines = [
        "Tests and intervals are for the true coefficients, each with all the other "
        "columns held fixed, selected or not."
    ]
    if debiased.nodewise:
        lines.append(
            "They are approximate. They rely on there being few real effects, and on "
            "a fit that neither misses large ones nor fits the noise."
        )
    else:
        method = "least squares" if gaussian else "maximum likelihood"
        lines.append(
            f"With no nodewise penalty, they are those of {method} on all the columns, "
            "and do not depend on the TMS or lambda."
        )
    if tested:
        lines.append(
            f"P(Holm) allows for testing {counted(tested, 'slope')}. Quote it for a "
            "column that was picked by looking at these data."
        )
    if len(lost := debiased.places[np.isnan(debiased.params)]):
        lines.append(
            "Not identified (n/a), since constant or determined by other columns: "
            f"{notes.names(design.labels(lost))}."
        )
    if debiased.n_groups and debiased.n_groups < _FEW_GROUPS:
        lines.append("With so few groups, cluster errors tend to be too small.")
    if "groups" in design.extras and not debiased.n_groups:
        lines.append("These standard errors ignore the groups.")
    return lines
