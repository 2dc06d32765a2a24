"""The sentences that say how a fit was made, and what to beware of."""

import math
from typing import Any

import numpy as np

from fridgestat._core.family import Family
from fridgestat._core.sample import Objective
from fridgestat._core.separation import separation_advice
from fridgestat._design.design import Design
from fridgestat._design.grouping import formula_terms
from fridgestat._inference.bootstrap import Draws
from fridgestat._report.formats import counted, digits, from_log
from fridgestat._tuning.cv import CVCurve
from fridgestat._tuning.recipe import LamPlan, PathEstimate
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.tms import LARGEST_DEFAULT, TMSCurve
from fridgestat._types import Ints
from fridgestat.exceptions import ConvergenceWarning, SeparationWarning

_MOST_NAMED = 8
_WEIGHTS = {
    "precision": "The weights are taken as precisions, or a proportion's trials.",
    "frequency": "The weights are taken as numbers of identical rows.",
    "sampling": "The weights are taken as sampling weights, scaled to a mean of 1.",
}

Trouble = tuple[str, type[ConvergenceWarning]]


def error_name(family: Family) -> str:
    return "MSE" if family.least_squares else "deviance"


def fit_notes(design: Design, objective: Objective, record: FitRecord) -> list[str]:
    fit, recipe, notes = record.estimate, record.recipe, []
    if problem := trouble(design, record):
        notes.append(problem[0])
    if record.measures.null_deviance == 0 and not objective.family.survival:
        notes.append("The response is constant, so the fit is the intercept alone.")
    notes += _model_notes(design, objective, record.measures.knot)
    notes += family_notes(design, objective, record)
    if fit.tms_curve is not None:
        notes.append(tms_note(fit.tms_curve))
    if fit.log_lam_max == -math.inf and not (recipe.is_extreme or fit.separated):
        notes.append(
            "No other column improves on the target, so every lambda gives it."
        )
    elif fit.cv is not None and isinstance(recipe.log_lam, LamPlan):
        notes.append(_cv_note(record, fit.cv, recipe.log_lam))
    elif fit.log_lam == -math.inf:
        notes.append(
            "Lambda 0 is no penalty."
            + " A column that earlier ones span is left at 0."
            * (objective.grouping is None)
        )
    if recipe.solver != "cd":
        notes.append(f"The solver was {recipe.solver.upper()}.")
    if not recipe.from_extreme:
        origin = (
            "a ridge fit" if isinstance(recipe.start, str) else "given coefficients"
        )
        notes.append(f"The fit started from {origin}, and not from the best subset.")
    elif fit.tms > 0:
        notes.append(_subset_note(design, objective, record))
    notes += _term_notes(design, objective, record)
    if constant := [design.slopes[j] for j in np.flatnonzero(record.measures.sd == 0)]:
        notes.append(f"Constant, and so left at 0: {names(constant)}.")
    return notes + dropped_notes(design)


def data_notes(design: Design) -> list[str]:
    notes, response = [], design.response
    if response.levels is not None:
        notes.append(
            f"The probability is that of {response.name} = {response.levels[1]}."
        )
    if design.extras:
        uses = [f"{role} {name or 'as given'}" for role, name in design.extras.items()]
        notes.append(f"Fitted with {', '.join(uses)}.")
    for role, factors in design.specials.items():
        notes.append(f"Fitted with {role} {', '.join(f.name for f in factors)}.")
    if design.counts_trials:
        notes.append(
            "The probability is that of a success, the response's first column."
        )
    elif design.weighting is not None:
        notes[-1] += f" {_WEIGHTS[design.weighting.weight_type]}"
    return notes


def family_notes(design: Design, objective: Objective, record: FitRecord) -> list[str]:
    family, measures, notes = objective.family, record.measures, []
    if family.survival:
        notes.append(
            f"Coefficients are log hazard ratios. Tied events have "
            f"{family.options['ties'].capitalize()}'s correction."
        )
        if design.event_code == 2:
            notes[-1] += " An event is coded 2, and censoring 1, as R reads them."
        if design.response.width == 3 and "groups" not in design.extras:
            notes.append(
                "If a subject has several rows, name its identifier in groups, so that "
                "folds and resamples keep them together."
            )
    if family.pooled and measures.family_options.get("alpha") == 0:
        notes.append("The counts are not overdispersed, so this is the Poisson fit.")
    if measures.dispersion is not None and measures.dispersion.excessive:
        notes.append(
            f"The response varies {measures.dispersion.value:.3g} times as much about "
            f"this fit as the family allows. {family.overdispersion_advice}".strip()
        )
    return notes


def _model_notes(design: Design, objective: Objective, knot: float | None) -> list[str]:
    notes = data_notes(design)
    if (gamma := getattr(objective.penalty, "gamma", None)) is not None:
        at = "" if not objective.penalty.bounded else ", and its knot is "
        at += "" if not at else "lambda" if knot is None else digits(knot)
        notes.append(f"The penalty's gamma is {gamma:g}{at}.")
    if (l1_ratio := getattr(objective.penalty, "l1_ratio", None)) is not None:
        notes.append(f"The penalty's l1_ratio is {l1_ratio:g}.")
    if len(objective.kept):
        kept = names(unit_names(design, objective, objective.kept))
        notes.append(f"Kept unpenalised, outside the TMS: {kept}.")
    factors = () if objective.factors is None else enumerate(objective.factors)
    scaled = [
        f"{unit_names(design, objective, [j])[0]} {v:g}"
        for j, v in factors
        if v not in (0, 1)
    ]
    if scaled:
        notes.append(f"Penalty factors: {names(list(dict.fromkeys(scaled)))}.")
    if not objective.standardize:
        notes.append("The penalty is on the coefficients in the data's own units.")
    return notes


def unit_names(design: Design, objective: Objective, columns: Any) -> list[str]:
    """Name some columns, or in a model by terms the terms that they make up."""
    if objective.grouping is None:
        return [design.slopes[j] for j in columns]
    return objective.grouping.names_of(columns)


def _term_notes(design: Design, objective: Objective, record: FitRecord) -> list[str]:
    slopes = record.estimate.params[1:]
    if objective.grouping is not None:
        return [
            "Each term is in or out as a whole, and counts once towards the TMS."
            + " An interaction brings its margins with it."
            * bool(objective.grouping.has_margins.any())
        ]
    grouping = formula_terms(design)
    free = np.zeros(len(slopes), bool)
    free[objective.kept] = True
    taken = grouping.term_of[(slopes != 0) & ~free]
    left = grouping.term_of[(slopes == 0) & (record.measures.sd > 0) & ~free]
    parted = [grouping.names[t] for t in np.intersect1d(taken, left)]
    if not parted or record.estimate.log_lam == -math.inf:
        return []
    return [
        f"The fit has only some columns of {names(parted)}, and another coding would "
        "give another fit. terms=True selects whole terms."
    ]


def dropped_notes(design: Design) -> list[str]:
    if not design.n_dropped:
        return []
    return [f"Dropped for missing values: {counted(design.n_dropped, 'row')}."]


def tms_note(curve: TMSCurve) -> str:
    if (plan := curve.plan) is None:
        if curve.separated:
            return (
                f"TMS {curve.tms} was chosen, from sizes up to {curve.candidates[-1]}. "
                "A larger subset fits far better, but "
                "separates the outcomes."
            )
        if (clear := curve.candidates[-1]) == 0:
            return "TMS 0 was chosen, since the extended BIC finds no clear effect."
        *most, last = map(str, curve.candidates)
        return (
            f"The extended BIC finds {counted(clear, 'clear effect')}, and TMS "
            f"{curve.tms} did best of {', '.join(most)} and {last} in the "
            "cross-validation of lambda."
        )
    rule = "the elbow rule" if plan.rule == "elbow" else "least error"
    note = (
        f"TMS {curve.tms} was chosen by {rule} from "
        f"{counted(plan.repeats, 'random split')} of the rows (seed {curve.seed})."
    )
    if curve.tms == LARGEST_DEFAULT and plan.candidates is None:
        note += " It is the largest size tried; give select_tms larger candidates."
    return note


def _separation(culprits: list[str]) -> str:
    return (
        "Separation: outcomes are predicted perfectly by "
        f"{names(culprits) or 'some columns'}, so the likelihood has no maximum."
    )


def _stopped(tms: int) -> str:
    return (
        "The coefficients are where the search stopped, and their sizes mean nothing. "
        + separation_advice(tms)
    )


def trouble(design: Design, record: FitRecord) -> Trouble | None:
    """Return the one warning that a fit deserves, if any."""
    fit, cv = record.estimate, record.estimate.cv
    separation = _separation([design.slopes[j] for j in record.separating])
    if fit.separated:
        return f"{separation} {_stopped(fit.tms)}", SeparationWarning
    if not fit.converged:
        remedy = "" if record.recipe.is_extreme else "a larger lambda or "
        return (
            "The chosen fit did not converge, so its coefficients are unreliable. Try "
            f"{remedy}a smaller TMS, and an intercept if there is none."
        ), ConvergenceWarning
    if record.separating:
        return (
            f"{separation} The size of such a coefficient means nothing. Check that "
            f"the column is not derived from the response. {separation_advice(tms=0)}"
        ), SeparationWarning
    effect = (
        "which may have moved the choice of lambda. The chosen fit itself converged."
    )
    if cv is not None and (parted := int(cv.n_separated[record.cv_place])):
        return (
            f"Separation occurred in {parted} of the {cv.n_folds * cv.repeats} folds, "
            f"{effect} A smaller TMS may avoid it."
        ), SeparationWarning
    plan = record.recipe.log_lam
    automatic = isinstance(plan, LamPlan) and plan.log_lams is None
    if cv is not None and automatic and cv.still_falling:
        return (
            "The cross-validation error is still falling at the smallest lambda, where "
            "the grid cannot go on. Give smaller values in lam, or a larger TMS."
        ), ConvergenceWarning
    if cv is not None and cv.n_unconverged:
        fits = counted(cv.n_unconverged, "fit")
        return (
            f"{fits} made in cross-validation did not converge, {effect}",
            ConvergenceWarning,
        )
    return None


def path_trouble(path: PathEstimate) -> Trouble | None:
    if all(path.converged):
        return None
    message = (
        f"{path.converged.count(False)} of the path's {len(path.converged)} fits did "
        "not converge. Its `converged` says which."
    )
    if path.separated:
        return f"{message} {_separation([])} {_stopped(path.tms)}", SeparationWarning
    return message, ConvergenceWarning


def failure_note(draws: Draws) -> Trouble:
    failed = draws.reps - len(draws.numbers)
    parted = draws.n_separated
    causes = [f"{parted:,} met perfect separation"] * (parted > 0)
    if failed > parted:
        causes.append(f"{failed - parted:,} did not converge or had too few rows")
    return (
        f"{failed:,} of {draws.reps:,} bootstrap replicates are left out: "
        f"{', and '.join(causes)}. The others may understate the variation."
    ), SeparationWarning if parted else ConvergenceWarning


DOUBTFUL_WEIGHTS = (
    "The weights are whole numbers, and are taken as precisions: one of 1,000 counts "
    "as 1,000 observations. If they are a survey's, the errors are far too small. Say "
    'which with weight_type="sampling", "frequency" or "precision".'
)


def separated_places(design: Design, places: Ints) -> str:
    """Explain the parameters that run off, given their places in a fit's params."""
    note = (
        f"{_separation(design.labels(places[places > 0]))} Such an effect has no "
        "finite interval, and no valid p-value."
    )
    if (places == 0).any():
        note += (
            " Nor has the intercept. If a factor's columns are all named, look at its "
            "reference level."
        )
    return note


def bootstrap_notes(draws: Draws, grouped: bool, interval: str) -> list[str]:
    recipe = draws.recipe
    given = isinstance(recipe.tms, int)
    again = ["chose the TMS"] * (not given) + ["found the subset"]
    again += ["tuned lambda"] * isinstance(recipe.log_lam, LamPlan)
    steps = " and ".join(filter(None, [", ".join(again[:-1]), again[-1]]))
    fixed = ", with the TMS fixed" * given
    if not (recipe.is_extreme or isinstance(recipe.log_lam, LamPlan)):
        fixed = ", with the TMS and lambda fixed"
    return [
        f"{draws.method.capitalize()} bootstrap{' of whole groups' * grouped} "
        f"(seed {draws.seed}). Each replicate {steps} again{fixed}. "
        "'selected' is the share of replicates with a non-zero coefficient.",
        f"The errors and {interval} intervals show how the estimator varies. They "
        "often miss true effects: for tests and intervals of those, use debias().",
        *[failure_note(draws)[0]] * (len(draws.numbers) < draws.reps),
    ]


def choices_not_repeated(record: FitRecord, draws: Draws) -> str | None:
    """Name what the data chose for the fit, but not again for its replicates."""
    fixed = []
    if record.estimate.tms_curve is not None and isinstance(draws.recipe.tms, int):
        fixed.append("TMS")
    if record.estimate.cv is not None and not isinstance(draws.recipe.log_lam, LamPlan):
        fixed.append("lambda")
    return f"optimistic: {' and '.join(fixed)} not chosen again" if fixed else None


def selective_refusal(
    design: Design, objective: Objective, record: FitRecord
) -> str | None:
    """Say why a fit has no selective inference, or None if it has."""
    if not objective.family.least_squares:
        cause = f"needs a Gaussian fit, and this one is {objective.family.name}"
    elif not record.recipe.is_best_subset:
        cause = "needs the best subset that fit_extreme() gives"
    elif objective.grouping is not None and not objective.grouping.is_plain:
        cause = "allows for a search among single columns, and this one was by terms"
    elif "groups" in design.extras:
        cause = "needs independent errors, and this model has groups"
    elif design.weighting is not None and design.weighting.weight_type == "sampling":
        cause = "needs errors of known variances, which sampling weights do not give"
    else:
        return None
    return f"selective_inference() {cause}. debias() gives tests for this fit."


def _cv_note(record: FitRecord, cv: CVCurve, plan: LamPlan) -> str:
    rule = "has the least error"
    if plan.rule == "1se":
        rule = "is the largest within one standard error of the least error"
    folds = f"seed {record.seed}" if isinstance(plan.folds, int) else "folds as given"
    if cv.repeats > 1:
        folds = f"{cv.repeats} repeats, {folds}"
    note = (
        f"Lambda {rule} in {cv.n_folds}-fold cross-validation ({folds}), of "
        f"{counted(len(cv.log_lams), 'value')} from {from_log(cv.log_lams[0])} to "
        f"{from_log(cv.log_lams[-1])}."
    )
    if len(cv.log_lams) > 1 and record.estimate.log_lam == cv.log_lams[-1]:
        note += " It is the smallest of them."
    if cv.ended_early:
        note += " The error had clearly risen by there."
    if cv.charge:
        note += (
            " The rule favours simpler fits: to be let in, a further column had to "
            f"cut that error by {100 * cv.charge:.2g}%."
        )
    return note


def _subset_note(design: Design, objective: Objective, record: FitRecord) -> str:
    fit, grouping = record.estimate, objective.grouping
    by = " by AIC" * (grouping is not None and not grouping.is_plain)
    if fit.certified:
        status = f"proved the best of size {fit.tms}{by}"
    else:
        status = f"the best found of size {fit.tms}{by}, but not proved best"
        if record.recipe.search != "exact" and not fit.separated:
            status += f'; fit_extreme({fit.tms}, search="exact") tries for a proof'
    if record.recipe.is_extreme:
        return f"The selected subset is {status}."
    target = names(unit_names(design, objective, fit.target)) or "no column"
    return f"The fit shrinks towards {target}. That subset is {status}."


def names(labels: list[str]) -> str:
    more = f" and {len(labels) - _MOST_NAMED:,} more" * (len(labels) > _MOST_NAMED)
    return ", ".join(labels[:_MOST_NAMED]) + more
