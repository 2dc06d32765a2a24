"""The summary of each kind of result."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from fridgestat._core.sample import Objective
from fridgestat._design.design import Design
from fridgestat._inference.bootstrap import Draws
from fridgestat._report import notes
from fridgestat._report.formats import counted, digits, from_log, number
from fridgestat._report.notes import selective_refusal
from fridgestat._report.summary import Body, Fact, Summary
from fridgestat._tuning.recipe import LamPlan
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.tms import TMSCurve
from fridgestat._types import Ints

# With more columns than this, only the selected ones are listed.
MOST_LISTED = 40
_NEXT = "For tests and intervals use debias(); for stability, bootstrap()."
_FORMATS: Mapping[str, Callable[[float], str]] = {
    "penalty share": lambda share: "" if math.isnan(share) else f"{share:.3f}",
    "selected": lambda share: "" if math.isnan(share) else f"{share:.0%}",
}


def fit_summary(
    design: Design,
    objective: Objective,
    record: FitRecord,
    frame: pd.DataFrame,
    standardized: bool,
    bootstrap: tuple[Draws, str] | None = None,
) -> Summary:
    """Summarise a fit, with any draws and the kind of their intervals.

    ``frame`` has a row for each parameter.
    """
    fit, (draws, interval) = record.estimate, bootstrap or (None, "")
    listed = (fit.params != 0) | (len(design.slopes) <= MOST_LISTED)
    if (grouping := objective.grouping) is not None:
        listed[1:] |= grouping.in_use(fit.params[1:], with_margins=True)[
            grouping.term_of
        ]
    listed[0] = True
    together = terms_together(design.order, objective)
    listed, frame = listed[design.order[together]], frame.iloc[together]
    formats = [_FORMATS.get(heading, number) for heading in frame.columns]
    rows = [
        (str(name), [write(cell) for write, cell in zip(formats, cells, strict=True)])
        for name, cells in zip(
            frame.index[listed], frame.to_numpy()[listed], strict=True
        )
    ]
    hidden = int(np.count_nonzero(~listed))
    footer = f"Not listed: {counted(hidden, 'column')} with coefficient 0." * (
        hidden > 0
    )
    lines = notes.fit_notes(design, objective, record)
    if standardized:
        lines.append(
            "Coefficients are per standard deviation of their column"
            + ", and the intercept is the prediction at the means"
            * bool(design.intercept)
            + "."
        )
    next_step, unit = _NEXT, "column" if grouping is None else "term"
    if selective_refusal(design, objective, record) is None:
        next_step += " For tests of this subset, use selective_inference()."
    if draws is not None:
        lines += notes.bootstrap_notes(draws, "groups" in design.extras, interval)
    elif "penalty share" in frame:
        lines.append(
            f"'penalty share' is the part of the full penalty that a {unit} bears. "
            + _NEXT
        )
    else:
        lines.append(next_step)
    title = "Extreme " * record.recipe.is_best_subset + "Fridge Regression Results"
    body = Body("", list(frame.columns), rows, footer=footer)
    return Summary(
        title, _fit_facts(design, objective, record, draws), body, lines, frame
    )


def terms_together(places: Ints, objective: Objective) -> Ints:
    """Order a table of some params, so that each term's rows follow its first."""
    if objective.grouping is None:
        return np.arange(len(places))
    terms = np.append(-1, objective.grouping.term_of)[places]
    _, first, which = np.unique(terms, return_index=True, return_inverse=True)
    return np.argsort(first[which], kind="stable")


def _fit_facts(
    design: Design, objective: Objective, record: FitRecord, draws: Draws | None
) -> tuple[list[Fact], list[Fact]]:
    fit, plan = record.estimate, record.recipe.log_lam
    measures, gaussian = record.measures, objective.family.least_squares
    curve = fit.tms_curve
    tms_by = "given" if curve is None else "split-sample" if curve.plan else "BIC, CV"
    lam_by = f"CV, {plan.rule}" if isinstance(plan, LamPlan) else "given"
    lam = "inf" if record.recipe.is_extreme else f"{from_log(fit.log_lam)} ({lam_by})"
    left = [
        ("Dep. Variable", design.response.name),
        ("Family, penalty", f"{objective.family.name}, {objective.penalty.name}"),
        ("Target size (TMS)", f"{fit.tms} ({tms_by})"),
        ("Lambda", lam),
    ]
    if record.recipe.from_extreme:
        left.append(("Best subset", "proved" if fit.certified else "not proved"))
    explained = "R-squared" + " (uncentered)" * (design.intercept is None)
    right = [
        ("No. Observations", f"{design.n_counted:,}"),
        ("Selected", f"{np.count_nonzero(fit.params[1:]):,} of {len(design.slopes):,}"),
        (explained if gaussian else "Deviance explained", f"{measures.rsquared:.3f}"),
        ("Residual SS" if gaussian else "Deviance", digits(measures.deviance)),
    ]
    if (survival := measures.survival) is not None:
        right[2:] = [
            ("Concordance", f"{survival.concordance:.3f}"),
            ("Log partial lik.", digits(measures.log_likelihood or 0.0)),
            ("No. Events", f"{survival.n_events:,}"),
        ]
    if (alpha := measures.family_options.get("alpha")) is not None:
        how = "estimated" if objective.family.pooled else "given"
        left.append(("Alpha", f"{alpha:.4g} ({how})"))
    if (grouping := objective.grouping) is not None:
        used = grouping.in_use(fit.params[1:], with_margins=True)
        right[1] = "Columns selected", right[1][1]
        right.insert(1, ("Terms selected", f"{used.sum():,} of {len(used):,}"))
    if measures.dispersion is not None:
        right.append(("Pearson dispersion", f"{measures.dispersion.value:.3g}"))
    if fit.cv is not None:
        mean, se = fit.cv.mean[record.cv_place], fit.cv.se[record.cv_place]
        right.append(
            (f"CV {notes.error_name(objective.family)}", f"{mean:.4g} (SE {se:.2g})")
        )
    if draws is not None:
        left.append(("Covariance Type", f"{draws.method} bootstrap"))
        right.append(("Replicates", f"{len(draws.numbers):,}"))
    right.append(("Converged", "yes" if fit.converged else "NO"))
    return left, right


def tms_summary(
    design: Design, objective: Objective, curve: TMSCurve, frame: pd.DataFrame
) -> Summary:
    rows, error = [], notes.error_name(objective.family)
    for k, size in enumerate(curve.candidates):
        subset = (
            ", ".join(notes.unit_names(design, objective, curve.subsets[k])) or "(none)"
        )
        cells = [number(curve.mean[k]), number(curve.se[k])]
        label = f"{size:>3}" + " *" * (size == curve.tms)
        rows.append((label, [*cells, subset + " (?)" * (not curve.certified[k])]))
    left = [("Dep. Variable", design.response.name), ("Chosen TMS", str(curve.tms))]
    right = [("No. Observations", f"{design.n_counted:,}")]
    if curve.plan is None:
        right.append(("Rule", "BIC, CV"))
        meaning = (
            f"The {error} is that of the size's best lambda in cross-validation, with "
            "any charge for its columns. select_tms() compares more sizes."
        )
    else:
        split = f"{curve.n_train:,}, {design.n_counted - curve.n_train:,}"
        left.append(("Rule", curve.plan.rule))
        right.append(("Random splits", f"{curve.plan.repeats:,}"))
        right.append(("Rows fitted, scored", split))
        meaning = (
            f"The {error} is the extreme fit's, held out. Its standard error covers "
            "the splitting alone, not the sampling of the rows, so close sizes are "
            "ties."
        )
    lines = [
        notes.tms_note(curve),
        meaning,
        "Each subset is fitted to all the rows, and is proved best"
        + ("." if all(curve.certified) else " unless marked (?)."),
        *notes.dropped_notes(design),
    ]
    body = Body("TMS", [error, "std err", "best subset"], rows, last_is_text=True)
    return Summary("Target Model Size Selection", (left, right), body, lines, frame)
