"""The sentences that say how the TMS and λ were chosen."""

import math

import numpy as np

from fridgestat._core import Family
from fridgestat._design.wording import counted
from fridgestat._report.formats import from_log
from fridgestat._report.parts import Advised
from fridgestat._tuning.cv import CRITERIA, CVCurve
from fridgestat._tuning.lam import LamPlan
from fridgestat._tuning.metrics import SCORES
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.splits import Splits
from fridgestat._tuning.tms import LARGEST_DEFAULT, TMSCurve

_NAMES = {
    "r2": "R-squared",
    "brier": "Brier score",
    "calibration_slope": "calibration gap",
    **{name: name.upper() for name in ("mse", "mae", "auc", *CRITERIA)},
}


def error_name(family: Family, metric: str | None = None) -> str:
    if metric is None:
        return "MSE" if family.least_squares else "deviance"
    return _NAMES.get(metric, metric)


def favours_fewer(cv: CVCurve) -> bool:
    """Say whether the default rule's charge has moved the choice of λ."""
    return int(np.argmin(cv.charged)) != int(np.argmin(cv.mean))


def _lam_chosen_by(record: FitRecord) -> str:
    plan, cv = record.recipe.log_lam, record.estimate.cv
    if cv is None or not isinstance(plan, LamPlan):
        return "given"
    if plan.rule in CRITERIA:
        return plan.rule.upper()
    return "CV" if cv.charge and plan.rule == "min" else f"CV, {plan.rule}"


def lam_fact(record: FitRecord) -> str:
    fit = record.estimate
    if record.recipe.is_extreme:
        return "inf"
    if fit.cv is not None and fit.log_lam_max == -math.inf and not fit.separated:
        return "any"  # They all give this fit, so nothing was chosen.
    return f"{from_log(fit.log_lam)} ({_lam_chosen_by(record)})"


def tms_chosen_by(curve: TMSCurve | None) -> str:
    return (
        "given" if curve is None else "split-sample" if curve.plan else "default rule"
    )


def tms_note(curve: TMSCurve) -> str:
    if (plan := curve.plan) is None:
        return _default_tms_note(curve)
    rule = "the elbow rule" if plan.rule == "elbow" else "least error"
    note = (
        f"TMS {curve.tms} was chosen by {rule} from "
        f"{counted(plan.repeats, 'random split')} of the rows (seed {curve.seed})."
    )
    if curve.tms == LARGEST_DEFAULT and plan.candidates is None:
        return Advised.of(
            f"{note} It is the largest size tried.",
            "Give select_tms larger candidates.",
        )
    return note


def _default_tms_note(curve: TMSCurve) -> str:
    if curve.separated:
        choice = f"TMS {curve.tms} was chosen, from sizes up to {curve.candidates[-1]}."
        return (
            f"{choice if curve.candidates[-1] else 'No target was used.'} "
            "A larger subset fits far better, but separates the outcomes."
        )
    if curve.candidates[-1] == 0:
        return (
            "By the extended BIC no clear effect stands out from the rest, so the fit "
            "has no target. Weaker effects may still be selected."
        )
    *most, last = map(str, curve.candidates)
    judge = f"the {curve.metric.upper()}" if curve.metric in CRITERIA else None
    note = (
        f"The extended BIC finds {counted(curve.candidates[-1], 'clear effect')}, and "
        f"{judge or 'cross-validation'} chose TMS {curve.tms} from {', '.join(most)} "
        f"and {last}."
    )
    best = int(np.argmin(curve.mean))
    if curve.mean[best] < curve.mean[curve.candidates.index(curve.tms)]:
        note += (
            f" TMS {curve.candidates[best]} scored better, but the rule also counts "
            "the columns that each fit adds to its target."
        )
    return note


def lam_note(
    record: FitRecord, cv: CVCurve, plan: LamPlan, family: Family, details: bool
) -> str:
    name = error_name(family, cv.metric)
    if plan.rule in CRITERIA:
        note = f"Lambda has the least {name}, counting the non-zero coefficients."
        if cv.ended_early:
            note += (
                " Fits with more than a quarter as many as rows were not considered."
            )
    else:
        note = _cv_note(record, cv, plan, name)
    if len(cv.log_lams) > 1 and record.estimate.log_lam == cv.log_lams[-1]:
        note += " It is the smallest lambda that was tried."
    if details:
        note += (
            f" The grid had {counted(len(cv.log_lams), 'value')} from "
            f"{from_log(cv.log_lams[0])} to {from_log(cv.log_lams[-1])}."
        )
        if cv.charge:
            note += (
                f" To be let in, a further column had to cut the error by "
                f"{100 * cv.charge:.2g}%."
            )
    return note


def _cv_note(record: FitRecord, cv: CVCurve, plan: LamPlan, name: str) -> str:
    folds = f"seed {record.seed}" if isinstance(plan.folds, int) else "folds as given"
    if cv.repeats > 1:
        folds = f"{cv.repeats} repeats, {folds}"
    where = f"{cv.n_folds}-fold cross-validation ({folds})"
    if isinstance(plan.folds, Splits):
        where = f"validation on the {counted(cv.n_folds, 'split')} given"
    best = f"{'greatest' if cv.metric in SCORES else 'least'} {name}"
    if plan.rule == "1se":
        note = (
            f"Lambda is the largest within one standard error of the {best} in {where}."
        )
    elif cv.charge:
        note = (
            f"Lambda was chosen by the {name} in {where}. Near ties go to the "
            "simpler fit."
        )
    else:
        note = f"Lambda has the {best} in {where}."
    if cv.ended_early:
        note += " Smaller ones were tried until the error had clearly risen."
    if cv.metric == "calibration_slope":
        note += " That gap is the calibration slope's distance from 1."
    return note
