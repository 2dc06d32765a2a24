"""The wording and the table of selective inference."""

import math

import pandas as pd

from fridgestat._core import Objective
from fridgestat._design.design import Design
from fridgestat._inference.selective import Selective
from fridgestat._report import about_data
from fridgestat._report.estimates import View, scale_notes
from fridgestat._report.formats import digits
from fridgestat._report.listing import listed_body
from fridgestat._report.parts import Advised, Caution, joined
from fridgestat._report.summary import Summary, summarise
from fridgestat._tuning.record import FitRecord

_FEW_DF = 30
_TARGET = Advised.of(
    "Coefficients are those of least squares on the selected columns, and take in part "
    "of the effect of any other.",
    "debias() holds all the columns fixed.",
)
_GIVEN = (
    "P-values and intervals hold given that this subset won the search, for normal "
    "errors of one variance."
)


def selective_summary(
    design: Design,
    objective: Objective,
    record: FitRecord,
    selective: Selective,
    frame: pd.DataFrame,
    view: View,
) -> Summary:
    fit = record.estimate
    left = [
        ("Dep. Variable", design.response.name),
        ("Target size (TMS)", str(fit.tms)),
        ("Best subset", "proved" if fit.certified else "not proved"),
    ]
    right = [
        ("No. Observations", f"{design.n_counted:,}"),
        ("Selected", f"{sum(selective.places > 0):,} of {len(design.slopes):,}"),
        (
            "Error SD" if selective.seed is None else "Held-out error SD",
            digits(math.sqrt(selective.scale)),
        ),
    ]
    lines = [
        *about_data.filling_cautions(design, selective.places),
        _TARGET,
        f"{_GIVEN} They do not follow from the standard errors: a column that only "
        "just won its place has a long interval.",
        _scale_note(selective),
        *map(Caution.of, _approximations(record, selective)),
    ]
    lines += scale_notes(view, has_intercept=False)
    lines += about_data.data_notes(design, view)
    if selective.seed is not None:
        left.append(("Noise", f"held-out rows (seed {selective.seed})"))
    left += about_data.data_facts(design, objective)
    places = selective.places
    places = places[places > 0] if view.standardized else places
    body = listed_body(
        design,
        objective,
        frame,
        places,
        view,
        "",
        about_data.dropped_notes(design, view),
    )
    brief = _TARGET, joined([_GIVEN, *scale_notes(view, has_intercept=False)])
    title = "Extreme Fridge Results, Allowing for the Search"
    return summarise(view, title, (left, right), body, frame, brief, lines)


def _scale_note(selective: Selective) -> str:
    if selective.seed is not None:
        return (
            "Approximate: the columns are too many to leave residuals, so the error SD "
            f"is from held-out rows (seed {selective.seed}). It includes any signal "
            "that the subset misses, which widens the intervals."
        )
    if selective.df_scale is None:
        return "The error SD was given."
    note = (
        f"The error SD is from the fit to every column, on {selective.df_scale:,} "
        "degrees of freedom, and is taken as known."
    )
    if selective.df_scale < _FEW_DF:
        return Caution(
            f"{note} With so few that is approximate, and the intervals are too short."
        )
    return note


def _approximations(record: FitRecord, selective: Selective) -> list[str]:
    fit = record.estimate
    lines: list[str] = []
    if not fit.certified:
        lines.append(
            Advised.of(
                "Approximate: the subset is not proved best, but is treated as such.",
                f'fit_extreme({fit.tms}, search="exact") tries for a proof.',
            )
        )
    if not selective.every_rival:
        lines.append(
            "Approximate: the rival subsets are too many to list, so they were sought "
            "by a local search. One that was missed would change the intervals."
        )
    if fit.tms_curve is not None:
        lines.append(
            "Approximate: the TMS was itself chosen from these rows. The results allow "
            "for the search among subsets of this size, and not for that choice."
        )
    if selective.unequal_variances:
        lines.append(
            Advised.of(
                "A test finds unequal variances, so these results may not hold.",
                'debias(cov_type="CR2") allows for that.',
            )
        )
    return lines
