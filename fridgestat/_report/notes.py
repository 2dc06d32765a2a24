"""The sentences that say how a fit was made, and what to beware of."""

import math
from typing import Any

import numpy as np

from fridgestat._core import Objective, separation_advice
from fridgestat._design.design import Design
from fridgestat._design.grouping import formula_terms
from fridgestat._design.wording import counted
from fridgestat._inference.bootstrap import Draws
from fridgestat._report.about_data import (
    coding_notes,
    data_notes,
    kept_names,
    subjects_advice,
)
from fridgestat._report.estimates import View, scale_notes
from fridgestat._report.formats import digits
from fridgestat._report.parts import Advised, Caution, in_words, joined
from fridgestat._report.tuning import lam_note, tms_note
from fridgestat._tuning.criteria import stops_at_limit
from fridgestat._tuning.cv import CRITERIA
from fridgestat._tuning.lam import LamPlan
from fridgestat._tuning.recipe import PathEstimate
from fridgestat._tuning.record import FitRecord
from fridgestat._types import Ints
from fridgestat.exceptions import ConvergenceWarning, SeparationWarning

Trouble = tuple[Caution, type[ConvergenceWarning]]


def fit_notes(
    design: Design, objective: Objective, record: FitRecord, view: View
) -> list[str]:
    fit, recipe = record.estimate, record.recipe
    notes: list[str] = []
    if problem := trouble(design, objective, record):
        notes.append(problem[0])
    if record.measures.null_deviance == 0 and not objective.family.survival:
        notes.append(
            Caution("The response is constant, so the fit is the intercept alone.")
        )
    notes += _model_notes(design, objective, record.measures.knot, view)
    notes += family_notes(design, objective, record, view)
    if fit.tms_curve is not None:
        notes.append(tms_note(fit.tms_curve))
    if fit.log_lam_max == -math.inf and not (recipe.is_extreme or fit.separated):
        notes.append(
            "No other column improves on the target, so every lambda gives it."
        )
    elif fit.cv is not None and isinstance(plan := recipe.log_lam, LamPlan):
        notes.append(lam_note(record, fit.cv, plan, objective.family, view.details))
    elif fit.log_lam == -math.inf:
        notes.append("Lambda 0 is no penalty.")
        if objective.grouping is None:
            notes[-1] += " A column that earlier ones span is left at 0."
    if recipe.solver != "cd":
        notes.append(f"The solver was {recipe.solver.upper()}.")
    notes.append(subset_note(design, objective, record, view))
    notes += _term_notes(design, objective, record, view)
    notes += _twin_notes(design, record)
    if constant := [design.slopes[j] for j in np.flatnonzero(record.measures.sd == 0)]:
        notes.append(f"Constant, and so left at 0: {view.names(constant)}.")
    return list(filter(None, notes))


def log_ratio_notes(objective: Objective, view: View) -> list[str]:
    if (ratio := objective.family.ratio) is None or view.ratio is not None:
        return []
    advice = "For the ratios, use exponentiate=True."
    return [Advised.of(f"Slopes are log {ratio}s.", advice)]


def reading_note(design: Design, objective: Objective, view: View, level: bool) -> str:
    """Say what a table's numbers are. ``level`` is whether it has an intercept."""
    scale = scale_notes(view, has_intercept=level) + log_ratio_notes(objective, view)
    return joined([*scale, *coding_notes(design)])


def family_notes(
    design: Design, objective: Objective, record: FitRecord, view: View
) -> list[str]:
    family, measures = objective.family, record.measures
    notes = log_ratio_notes(objective, view)
    if family.survival:
        ties = family.options["ties"].capitalize()
        notes.append(f"Tied events have {ties}'s correction.")
        if design.event_code == 2:
            notes[-1] += " An event is coded 2, and censoring 1, as R reads them."
        notes.append(subjects_advice(design, objective))
    if family.pooled and measures.family_options.get("alpha") == 0:
        notes.append("The counts are not overdispersed, so this is the Poisson fit.")
    cv = record.estimate.cv
    if "alpha" in measures.family_options and family.pooled and cv and not cv.metric:
        notes.append(
            "Each fold has its own alpha, so the CV deviance is measured from the "
            "saturated Poisson model. It cannot be compared with the fit's deviance."
        )
    if measures.dispersion is not None and measures.dispersion.excessive:
        notes.append(
            Caution.of(
                f"The response varies {measures.dispersion.value:.3g} times as much "
                "about this fit as the family allows.",
                family.overdispersion_advice,
            )
        )
    return notes


def _model_notes(
    design: Design, objective: Objective, knot: float | None, view: View
) -> list[str]:
    notes = data_notes(design, view)
    gamma = getattr(objective.penalty, "gamma", None)
    if gamma is not None:
        note = f"The penalty's gamma is {gamma:g}"
        if objective.penalty.bounded:
            note += f", and its knot is {'lambda' if knot is None else digits(knot)}"
        notes.append(f"{note}.")
    if (l1_ratio := getattr(objective.penalty, "l1_ratio", None)) is not None:
        notes.append(f"The penalty's l1_ratio is {l1_ratio:g}.")
    if len(objective.kept):
        kept = view.names(kept_names(design, objective))
        notes.append(f"Kept unpenalised, outside the TMS: {kept}.")
    factors = () if objective.factors is None else enumerate(objective.factors)
    scaled = [
        f"{unit_names(design, objective, [j])[0]} {v:g}"
        for j, v in factors
        if v not in (0, 1)
    ]
    if scaled:
        notes.append(f"Penalty factors: {view.names(list(dict.fromkeys(scaled)))}.")
    if not objective.standardize:
        notes.append("The penalty is on the coefficients in the data's own units.")
    return notes


def unit_names(design: Design, objective: Objective, columns: Any) -> list[str]:
    """Name some columns, or in a model by terms the terms that they make up."""
    if objective.grouping is None:
        return [design.slopes[j] for j in columns]
    return objective.grouping.names_of(columns)


def _term_notes(
    design: Design, objective: Objective, record: FitRecord, view: View
) -> list[str]:
    if objective.grouping is not None:
        note = "Each term is in or out as a whole, and counts once towards the TMS."
        if objective.grouping.has_margins.any():
            note += " An interaction brings its margins with it."
        return [note]
    return [parted_note(design, objective, record, view)]


def parted_note(
    design: Design, objective: Objective, record: FitRecord, view: View
) -> str:
    """Name the terms of which a fit by columns has selected only a part."""
    slopes, grouping = record.effects, formula_terms(design)
    free = np.zeros(len(slopes), bool)
    free[objective.kept] = True
    free[list(design.indicators)] = True  # They are no part of a coding.
    taken = grouping.term_of[(slopes != 0) & ~free]
    left = grouping.term_of[(slopes == 0) & (record.measures.sd > 0) & ~free]
    parted = [grouping.names[t] for t in np.intersect1d(taken, left)]
    if objective.grouping or not parted or record.estimate.log_lam == -math.inf:
        return ""
    return Advised.of(
        f"The fit has only some columns of {view.names(parted)}, and another "
        "coding would give another fit.",
        "terms=True selects whole terms.",
    )


def _twin_notes(design: Design, record: FitRecord) -> list[str]:
    pairs = [
        f"{design.slopes[left_out]} (as {design.slopes[selected]})"
        for left_out, selected in record.measures.twins
    ]
    if not pairs:
        return []
    return [
        Caution.naming(
            "Left out, but almost the same as a selected column: ",
            pairs,
            ". Such a 0 does not show that the column has no effect.",
        )
    ]


def _separation(culprits: list[str], more: str, advice: str) -> Caution:
    return Caution.naming(
        "Separation: some or all outcomes are predicted perfectly by ",
        culprits or ["some columns"],
        f", so the likelihood has no maximum. {more}",
        advice,
    )


def _stopped(culprits: list[str], objective: Objective, tms: int) -> Caution:
    return _separation(
        culprits,
        "The coefficients are where the search stopped, and their sizes mean nothing.",
        separation_advice(objective, tms),
    )


def trouble(design: Design, objective: Objective, record: FitRecord) -> Trouble | None:
    """Return the one warning that a fit deserves, if any."""
    fit, cv = record.estimate, record.estimate.cv
    culprits = [design.slopes[j] for j in record.separating]
    if fit.separated or (record.separating and not fit.converged):
        return _stopped(culprits, objective, fit.tms), SeparationWarning
    if not fit.converged:
        remedy = "" if record.recipe.is_extreme else "a larger lambda or "
        return Caution.of(
            "The chosen fit did not converge, so its coefficients are unreliable.",
            f"Try {remedy}a smaller TMS, and an intercept if there is none.",
        ), ConvergenceWarning
    if record.separating:
        advice = separation_advice(objective, tms=0)
        return _separation(
            culprits,
            "The size of such a coefficient means nothing.",
            f"Check that the column is not derived from the response. {advice}",
        ), SeparationWarning
    effect = (
        "which may have moved the choice of lambda. The chosen fit itself converged."
    )
    if cv is not None and (parted := int(cv.n_separated[record.cv_place])):
        return Caution.of(
            f"Separation occurred in {parted} of the {cv.n_folds * cv.repeats} folds, "
            f"{effect}",
            "A smaller TMS may avoid it.",
        ), SeparationWarning
    plan = record.recipe.log_lam
    automatic = isinstance(plan, LamPlan) and plan.log_lams is None
    by_criterion = cv is not None and cv.metric in CRITERIA
    what = (
        f"The {str(cv.metric).upper()}"
        if cv and by_criterion
        else "The cross-validation error"
    )
    if cv is not None and by_criterion and stops_at_limit(cv):
        return Caution.of(
            f"{what} is least at the limit on a fit's size, which is a quarter of the "
            "rows. With this many columns it keeps falling as noise is fitted, so the "
            "fit is likely too large.",
            'Use rule="min", which cross-validates.',
        ), ConvergenceWarning
    if cv is not None and automatic and cv.still_falling:
        return Caution.of(
            f"{what} is still falling at the smallest lambda, where "
            "the grid cannot go on.",
            "Give smaller values in lam, or a larger TMS.",
        ), ConvergenceWarning
    if cv is not None and cv.n_unconverged:
        fits = counted(cv.n_unconverged, "fit")
        return (
            Caution(f"{fits} made in choosing lambda did not converge, {effect}"),
            ConvergenceWarning,
        )
    return None


def path_trouble(objective: Objective, path: PathEstimate) -> Trouble | None:
    if all(path.converged):
        return None
    message = (
        f"{path.converged.count(False)} of the path's {len(path.converged)} fits did "
        "not converge. Its `converged` says which."
    )
    if path.separated:
        stopped = _stopped([], objective, path.tms)
        return Caution(f"{message} {stopped}"), SeparationWarning
    return Caution(message), ConvergenceWarning


def failure_note(draws: Draws) -> Trouble:
    failed = draws.reps - len(draws.numbers)
    parted = draws.n_separated
    causes = [f"{parted:,} met perfect separation"] if parted else []
    if failed > parted:
        causes.append(f"{failed - parted:,} did not converge or had too few rows")
    return Caution(
        f"{failed:,} of {draws.reps:,} bootstrap replicates are left out: "
        f"{', and '.join(causes)}. The others may understate the variation."
    ), SeparationWarning if parted else ConvergenceWarning


DOUBTFUL_WEIGHTS = Caution.of(
    "The weights are whole numbers, and are taken as precisions: one of 1,000 counts "
    "as 1,000 observations. If they are a survey's, the errors are far too small.",
    'Say which with weight_type="sampling", "frequency" or "precision".',
)


def separated_places(design: Design, places: Ints) -> Caution:
    """Explain the parameters that run off, given their places in a fit's params."""
    note, advice = "Such an effect has no finite interval, and no valid p-value.", ""
    slopes = design.columns_at(places) >= 0
    if not slopes.all():
        note += " Nor has the intercept."
        advice = "If a factor's columns are all named, look at its reference level."
    return _separation(design.in_brief(places[slopes]), note, advice)


def replicate_steps(draws: Draws) -> str:
    """Say what each replicate did again, and what it took from the fit."""
    recipe = draws.recipe
    given = isinstance(recipe.tms, int)
    again = ["found the subset"] if given else ["chose the TMS", "found the subset"]
    if recipe.tms == 0:  # The Lasso has no subset to find.
        again = ["fitted the model"]
    fixed = ", with the TMS fixed" if given else ""
    if isinstance(recipe.log_lam, LamPlan):
        again.append("tuned lambda")
    elif not recipe.is_extreme:
        fixed = ", with the TMS and lambda fixed"
    return f"{in_words(again)} again{fixed}"


def spread_note(interval: str) -> str:
    return Advised.of(
        f"The {interval} intervals show how the estimator varies, and often miss true "
        "effects.",
        "For tests and intervals of those, use debias().",
    )


def fewer_columns_note(draws: Draws) -> str:
    if draws.method != "pairs" or not isinstance(draws.recipe.log_lam, LamPlan):
        return ""
    return (
        "A resample has fewer distinct rows than the data, so its tuned fit tends to "
        "select fewer columns than new data would."
    )


def bootstrap_notes(draws: Draws, grouped: bool, interval: str) -> list[str]:
    units = " of whole groups" if grouped else ""
    notes = [
        f"{draws.method.capitalize()} bootstrap{units} (seed {draws.seed}). Each "
        f"replicate {replicate_steps(draws)}. 'selected' is the share of replicates "
        "with a non-zero coefficient.",
        spread_note(interval),
    ]
    notes[0] = joined([notes[0], fewer_columns_note(draws)])
    if len(draws.numbers) < draws.reps:
        notes.append(failure_note(draws)[0])
    return notes


def choices_not_repeated(record: FitRecord, draws: Draws) -> str | None:
    """Name what the data chose for the fit, but not again for its replicates."""
    fixed = []
    if record.estimate.tms_curve is not None and isinstance(draws.recipe.tms, int):
        fixed.append("TMS")
    if record.estimate.cv is not None and not isinstance(draws.recipe.log_lam, LamPlan):
        fixed.append("lambda")
    return f"optimistic: {' and '.join(fixed)} not chosen again" if fixed else None


def pooling_refusal(design: Design, call: str) -> str | None:
    if design.n_tables == 1:
        return None
    return (
        f"{call} cannot pool imputed tables, and on their stack it would ignore what "
        "the gaps leave unknown. debias() pools tests and intervals, and bootstrap() "
        "those of predicted means."
    )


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
        return pooling_refusal(design, "selective_inference()")
    return f"selective_inference() {cause}. debias() gives tests for this fit."


def origin(record: FitRecord) -> str:
    """Name the start of a fit that did not start from the best subset."""
    return (
        "a ridge fit" if isinstance(record.recipe.start, str) else "given coefficients"
    )


def subset_note(
    design: Design, objective: Objective, record: FitRecord, view: View
) -> str:
    """Say what the fit shrinks towards, if that is not the empty model."""
    listed = view.names
    fit, grouping, advice = record.estimate, objective.grouping, ""
    if not record.recipe.from_extreme:
        return f"The fit started from {origin(record)}, and not from the best subset."
    if not fit.tms or fit.log_lam == -math.inf:
        return ""
    by = "" if grouping is None or grouping.is_plain else " by AIC"
    if fit.certified:
        status = f"proved the best of size {fit.tms}{by}"
    else:
        status = f"the best found of size {fit.tms}{by}, but not proved best"
        if record.recipe.search != "exact" and not fit.separated:
            advice = f'fit_extreme({fit.tms}, search="exact") tries for a proof.'
    if record.recipe.is_extreme:
        return Advised.of(f"The selected subset is {status}.", advice)
    target = unit_names(design, objective, fit.target)
    in_use = set(unit_names(design, objective, np.flatnonzero(record.effects)))
    if left := [name for name in target if name not in in_use]:
        return Advised.of(
            f"At a larger lambda the fit would tend to {listed(target)}. That subset "
            f"is {status}. At this one, other columns have taken the place of "
            f"{listed(left)}.",
            advice,
        )
    columns = listed(target) or "no column"
    note = f"The fit shrinks towards {columns}. That subset is {status}."
    return Advised.of(note, advice)
