"""The sentences that say how a fit was made, and what to beware of."""

import math

import numpy as np

from fridgestat._design.design import Design
from fridgestat._inference.bootstrap import Draws
from fridgestat._report.formats import counted, from_log
from fridgestat._tuning.cv import CVCurve
from fridgestat._tuning.recipe import LamPlan
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.tms import LARGEST_DEFAULT, TMSCurve, TMSPlan

_MOST_NAMED = 8


def fit_notes(design: Design, record: FitRecord) -> list[str]:
    fit, plan, notes = record.estimate, record.recipe.log_lam, []
    if record.n_unconverged:
        notes.append(convergence_note(record))
    if record.measures.tss == 0:
        notes.append("The response is constant, so the fit is the intercept alone.")
    if fit.tms_curve is not None:
        notes.append(tms_note(fit.tms_curve))
    if fit.log_lam_max == -math.inf and not record.recipe.is_extreme:
        notes.append(
            "No other column improves on the target, so every lambda gives it."
        )
    elif fit.cv is not None and isinstance(plan, LamPlan):
        notes.append(_cv_note(record, fit.cv, plan))
    elif fit.log_lam == -math.inf:
        notes.append(
            "Lambda 0 is least squares. A column that earlier ones span is left at 0."
        )
    if fit.tms > 0:
        notes.append(_subset_note(design, record))
    if constant := [design.slopes[j] for j in np.flatnonzero(record.measures.sd == 0)]:
        notes.append(f"Constant, and so left at 0: {_names(constant)}.")
    return notes + dropped_notes(design)


def dropped_notes(design: Design) -> list[str]:
    if not design.n_dropped:
        return []
    return [f"Dropped for missing values: {counted(design.n_dropped, 'row')}."]


def tms_note(curve: TMSCurve) -> str:
    plan = curve.plan
    rule = "the elbow rule" if plan.rule == "elbow" else "least error"
    note = (
        f"TMS {curve.tms} was chosen by {rule} from "
        f"{counted(plan.repeats, 'random split')} of the rows (seed {curve.seed})."
    )
    if curve.tms == LARGEST_DEFAULT and plan.candidates is None:
        note += " It is the largest size tried; give select_tms larger candidates."
    return note


def convergence_note(record: FitRecord) -> str:
    if record.estimate.converged:
        return (
            f"{counted(record.n_unconverged, 'fit')} made in cross-validation did not "
            "converge, which may have moved the choice of lambda. The chosen fit "
            "itself converged."
        )
    return (
        "The chosen fit did not converge, so its coefficients are unreliable. Try a "
        "larger lambda or a smaller TMS."
    )


def failure_note(draws: Draws) -> str:
    return (
        f"{draws.reps - len(draws.numbers):,} of {draws.reps:,} bootstrap replicates "
        "did not converge or had too few distinct rows, and are left out."
    )


def bootstrap_notes(draws: Draws) -> list[str]:
    recipe = draws.recipe
    again = ["chose the TMS"] * isinstance(recipe.tms, TMSPlan) + ["found the subset"]
    again += ["tuned lambda"] * isinstance(recipe.log_lam, LamPlan)
    steps = " and ".join(filter(None, [", ".join(again[:-1]), again[-1]]))
    fixed = "" if isinstance(recipe.tms, TMSPlan) else ", with the TMS fixed"
    if not (recipe.is_extreme or isinstance(recipe.log_lam, LamPlan)):
        fixed = ", with the TMS and lambda fixed"
    return [
        f"Pairs bootstrap (seed {draws.seed}). Each replicate {steps} again{fixed}. "
        "'selected' is the share of replicates with a non-zero coefficient.",
        "The errors and percentile intervals show how the estimator varies. They "
        "ignore its shrinkage, so they cover true effects less often than stated.",
        *[failure_note(draws)] * (len(draws.numbers) < draws.reps),
    ]


def _cv_note(record: FitRecord, cv: CVCurve, plan: LamPlan) -> str:
    rule = (
        "has the least error"
        if plan.rule == "min"
        else ("is the largest within one standard error of the least error")
    )
    folds = f"seed {record.seed}" if isinstance(plan.folds, int) else "folds as given"
    note = (
        f"Lambda {rule} in {cv.n_folds}-fold cross-validation ({folds}), of "
        f"{counted(len(cv.log_lams), 'value')} from {from_log(cv.log_lams[0])} to "
        f"{from_log(cv.log_lams[-1])}."
    )
    if len(cv.log_lams) > 1 and record.estimate.log_lam == cv.log_lams[-1]:
        note += " It is the smallest of them."
    return note


def _subset_note(design: Design, record: FitRecord) -> str:
    fit = record.estimate
    if fit.certified:
        status = f"proved the best of size {fit.tms}"
    else:
        status = f"the best found of size {fit.tms}, but not proved best"
        if record.recipe.search != "exact":
            status += f'; fit_extreme({fit.tms}, search="exact") tries for a proof'
    if record.recipe.is_extreme:
        return f"The selected subset is {status}."
    target = _names([design.slopes[j] for j in fit.target]) or "no column"
    return f"The fit shrinks towards {target}. That subset is {status}."


def _names(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more
