"""The methods paragraph of a report. Each function gives one fact, or nothing."""

import math
import platform
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fridgestat._core import Family, Objective
from fridgestat._design.design import Design
from fridgestat._design.notes import gap_notes
from fridgestat._design.wording import counted
from fridgestat._inference.bootstrap import Draws
from fridgestat._inference.debias import Debiased
from fridgestat._inference.selective import Selective
from fridgestat._report import about_data, notes
from fridgestat._report.formats import from_log
from fridgestat._report.inference import covariance_name
from fridgestat._report.parts import in_words, names
from fridgestat._report.tuning import error_name
from fridgestat._tuning.cv import CRITERIA
from fridgestat._tuning.lam import LamPlan
from fridgestat._tuning.metrics import SCORES
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.splits import Splits
from fridgestat._version import __version__

_PROPER_NAMES = ("gaussian", "poisson", "cox", "gamma", "tweedie")
_PENALTIES = {
    "lasso": "Lasso",
    "adaptive": "adaptive Lasso",
    "elastic_net": "elastic net",
    "scad": "SCAD",
    "mcp": "MCP",
    "custom": "user-defined",
}
MATCHED = (
    "With one time of events, that is conditional logistic regression, and its hazard "
    "ratios are odds ratios."
)
_LINKS = {"cloglog": "complementary log-log"}
_WEIGHTS = {
    "precision": "precision weights",
    "frequency": "frequency weights",
    "sampling": "sampling weights",
}
_METRICS = {
    "MSE": "mean squared error",
    "MAE": "mean absolute error",
    "calibration gap": "distance of the calibration slope from 1",
}


@dataclass(frozen=True)
class Analysis:
    """A fit, and those steps of its report that could be done."""

    design: Design
    objective: Objective
    record: FitRecord
    draws: Draws | None
    inference: Debiased | Selective | None
    validated: bool
    n_test: int  # The test rows that were scored.
    n_outside: int  # The table's rows that a subset left out, if they are known.
    whole_strata: bool  # Whether folds and resamples kept the small ones whole.

    @property
    def family(self) -> Family:
        return self.objective.family

    @property
    def of_units(self) -> str:
        """What folds and resamples are made of, unless that is single rows."""
        if self.design.n_buckets:
            return f" of {self.design.n_buckets} buckets of rows"
        units = ["groups"] * ("groups" in self.design.extras)
        units += ["small strata"] * self.whole_strata
        return f" that kept {in_words(units)} whole" if units else ""

    @property
    def matched(self) -> bool:
        """Whether a Cox model is of matched sets, whose events share one time."""
        survival = self.record.measures.survival
        one_time = survival is not None and len(np.unique(survival.time)) == 1
        return one_time and len(self.design.strata) > 1

    @property
    def unpenalised(self) -> bool:
        return self.record.recipe.log_lam == -math.inf

    @property
    def unit(self) -> str:
        """What is selected."""
        return "column" if self.objective.grouping is None else "term"


def model_name(family: Family) -> str:
    name = family.name.replace("_", " ")
    name = name.capitalize() if name in _PROPER_NAMES else name
    if family.survival:
        return f"{name} proportional hazards model"
    if family.least_squares:
        return "linear model"
    name = "binomial" if family.successes else name  # Some are named for their link.
    return f"{name} model with a {_LINKS.get(family.link, family.link)} link"


def selected_of_all(design: Design, objective: Objective, record: FitRecord) -> str:
    slopes, grouping = record.effects, objective.grouping
    if grouping is None:
        return f"{np.count_nonzero(slopes):,} of {counted(len(slopes), 'column')}"
    used = grouping.in_use(slopes, with_margins=True)
    return f"{used.sum():,} of {counted(len(used), 'term')}"


def _model(a: Analysis) -> str:
    design, survival = a.design, a.record.measures.survival
    rows = counted(design.n_counted, "observation")
    if survival is not None:
        rows += f" ({counted(survival.n_events, 'event')})"
    columns = counted(len(design.slopes), "candidate column")
    if a.objective.grouping is not None:
        columns += f" in {counted(len(a.objective.grouping.names), 'term')}"
    has_level = design.intercept is not None or survival is not None or design.strata
    level = "" if has_level else ", and no intercept"
    return (
        f"We fitted a {model_name(a.family)} for {design.response.name} to {rows}, "
        f"with {columns}{level}."
    )


def _family_options(a: Analysis) -> str:
    options = a.record.measures.family_options
    if "ties" in options:
        return (
            f"Tied event times were handled by {options['ties'].capitalize()}'s method."
        )
    if a.design.categorical:
        return (
            f"The response had {len(a.design.classes):,} classes, and the reference "
            f"was {a.design.classes[0]}. A column's coefficients were penalised "
            "together, by their Euclidean length about their mean over all the "
            "classes, so the fit does not depend on that choice."
        )
    if "var_power" in options:
        return f"The variance power was fixed at {options['var_power']:g}."
    if "alpha" in options:
        how = "estimated as" if a.family.pooled else "fixed at"
        return f"The dispersion parameter alpha was {how} {options['alpha']:.3g}."
    return ""


def _subset(a: Analysis) -> str:
    if not a.n_outside:
        return ""
    return f"A subset of the table was analysed, without {counted(a.n_outside, 'row')}."


def _dropped(a: Analysis) -> str:
    if not (count := a.design.n_dropped):
        return ""
    return f"We excluded {counted(count, 'row')} with missing values."


def _imputed(a: Analysis) -> str:
    if (m := a.design.n_tables) == 1:
        return ""
    note = f"Missing values had been imputed {m:,} times, and the tables were stacked "
    note += "for one selection, with each row's copies held out together."
    if a.draws is not None:
        note += " Each bootstrap replicate resampled one table, in turn."
    return note


def _gaps(a: Analysis) -> str:
    return " ".join(gap_notes(a.design))


def _weights_and_offsets(a: Analysis) -> str:
    design, parts = a.design, []
    if design.weighting is not None and "weights" in design.extras:
        kind = design.weighting.weight_type
        trials = a.family.successes and kind == "precision"
        parts.append("numbers of trials as weights" if trials else _WEIGHTS[kind])
    if "offset" in design.extras or "offset" in design.specials:
        parts.append("an offset")
    if "exposure" in design.extras:
        parts.append("the logarithm of the exposure as an offset")
    return f"The model had {in_words(parts)}." if parts else ""


def _strata(a: Analysis) -> str:
    if not a.design.strata:
        return ""
    own = "intercept, which was absorbed by centring within strata"
    own = "baseline hazard" if a.family.survival else own
    note = f"Each of {len(a.design.strata):,} strata had its own {own}."
    return f"{note} {MATCHED}" if a.matched else note


def _estimator(a: Analysis) -> str:
    fit, recipe, penalty = a.record.estimate, a.record.recipe, a.objective.penalty
    if a.unpenalised:
        return "No penalty was applied."
    method = "Fractional Ridge regression (Park and Stefanski)"
    size = counted(fit.tms, a.unit)
    if recipe.is_best_subset:
        return (
            f"We used the limit of {method}, which is the unpenalised fit to the best "
            f"subset of {size}."
        )
    name = _PENALTIES.get(penalty.name, penalty.name)
    values = {
        option: getattr(penalty, option, None) for option in ("gamma", "l1_ratio")
    }
    options = [f"{option} = {v:g}" for option, v in values.items() if v is not None]
    name += " penalty" + (f" ({', '.join(options)})" if options else "")
    scale = "standardised" if a.objective.standardize else "unstandardised"
    target = (
        f"shrinks the coefficients towards a model of {size}, the target model size"
        if fit.tms
        else "at a target model size of 0 is ordinary penalised regression"
    )
    return f"We used {method} with the {name} on {scale} columns, which {target}."


def _terms(a: Analysis) -> str:
    grouping = a.objective.grouping
    if grouping is None or grouping.is_plain or a.unpenalised:
        return ""
    margins = ", and an interaction with its margins" * bool(grouping.has_margins.any())
    return f"Each term was selected as a whole{margins}."


def _kept(a: Analysis) -> str:
    if not len(a.objective.kept):
        return ""
    kept = about_data.kept_names(a.design, a.objective)
    listed = in_words(kept) if len(kept) <= 8 else names(kept)
    return f"We kept {listed} in every model, without a penalty."


def _penalty_factors(a: Analysis) -> str:
    factors = a.objective.factors
    if factors is None or np.isin(factors, (0, 1)).all():
        return ""
    return f"The penalty was weighted differently for some {a.unit}s."


def _search(a: Analysis) -> str:
    fit, recipe = a.record.estimate, a.record.recipe
    if not recipe.from_extreme:
        return f"The optimisation started from {notes.origin(a.record)}."
    if not fit.tms or fit.log_lam == -math.inf:
        return ""
    grouping = a.objective.grouping
    by = "" if grouping is None or grouping.is_plain else " by the AIC"
    if fit.certified:
        return f"The subset was proved to be the best of its size{by}."
    return f"The subset was the best{by} that a search found, but was not proved best."


def _tms(a: Analysis) -> str:
    fit = a.record.estimate
    if (curve := fit.tms_curve) is None:
        return "" if a.unpenalised else "The size was set by the analyst."
    if (plan := curve.plan) is not None:
        rule = "an elbow rule on the" if plan.rule == "elbow" else "the least"
        error = _metric(a.family, curve.metric)
        return (
            f"The size was chosen by {rule} held-out {error} over "
            f"{counted(plan.repeats, 'random split')} of the data (seed {curve.seed})."
        )
    if len(curve.candidates) == 1:
        if curve.separated:
            return "No larger size was tried, since that separated the outcomes."
        return "That size was taken since the extended BIC found no clear effect."
    judge = f"the {curve.metric.upper()}" if curve.metric in CRITERIA else None
    return (
        f"The size was chosen by {judge or 'cross-validation'} among "
        f"{in_words([str(size) for size in curve.candidates])}, candidates that the "
        "extended BIC proposed."
    )


def _metric(family: Family, metric: str | None) -> str:
    name = error_name(family, metric)
    return _METRICS.get(name, name)


def _lam(a: Analysis) -> str:
    fit, plan = a.record.estimate, a.record.recipe.log_lam
    if a.record.recipe.is_extreme or a.unpenalised:
        return ""
    subject = f"The penalty parameter (lambda = {from_log(fit.log_lam)})"
    if (cv := fit.cv) is None or not isinstance(plan, LamPlan):
        return f"{subject} was set by the analyst."
    if fit.log_lam_max == -math.inf and not fit.separated:
        return "Every value of the penalty parameter gave the same fit."
    if plan.rule in CRITERIA:
        return f"{subject} minimised the {plan.rule.upper()}."
    where = f"{cv.n_folds}-fold cross-validation"
    if isinstance(plan.folds, Splits):
        where = f"validation on {counted(cv.n_folds, 'given split')}"
    elif not isinstance(plan.folds, int):
        where += " on given folds"
    else:
        where += a.of_units
        repeats = f"{cv.repeats} repeats, " * (cv.repeats > 1)
        where += f" ({repeats}seed {a.record.seed})"
    error = _metric(a.family, cv.metric)
    best = f"the {'greatest' if cv.metric in SCORES else 'least'} {error}"
    charge = ", with a small charge for each further column" * bool(cv.charge)
    if plan.rule == "1se":
        return (
            f"{subject} was the largest within one standard error of {best} in "
            f"{where}{charge}."
        )
    return f"{subject} was chosen for {best} in {where}{charge}."


def _outcome(a: Analysis) -> str:
    fit = a.record.estimate
    note = f"The fit retained {selected_of_all(a.design, a.objective, a.record)}"
    if fit.separated or a.record.separating:
        return f"{note}, and some outcomes were perfectly separated."
    return f"{note}." if fit.converged else f"{note}, but did not converge."


def _bootstrap(a: Analysis) -> str:
    if (draws := a.draws) is None or len(draws.numbers) < 2:
        return ""
    units = a.of_units if draws.method == "pairs" or not a.whole_strata else ""
    failed = draws.reps - len(draws.numbers)
    return (
        f"Standard errors and selection frequencies are from {draws.reps:,} "
        f"{draws.method} bootstrap replicates{units} (seed {draws.seed}), each of "
        f"which {notes.replicate_steps(draws).replace('TMS', 'size')}"
        + (f"; {failed:,} failed, and were left out." if failed else ".")
    )


def _debiased(a: Analysis) -> str:
    if not isinstance(debiased := a.inference, Debiased):
        return ""
    plain = "least squares" if a.family.least_squares else "maximum likelihood"
    method = f"unpenalised {plain} on all the candidate columns"
    if debiased.nodewise:
        method = (
            "the debiased estimator (Zhang and Zhang 2014; van de Geer et al. 2014), "
            f"with nodewise Lasso regressions (penalty {debiased.nodewise:.3g})"
        )
        if debiased.n_screened:
            method += f" on {debiased.n_screened:,} screened columns"
        if debiased.seed is not None:
            method += f" and the noise measured on held-out rows (seed {debiased.seed})"
    return (
        f"Confidence intervals (95%) and p-values are from {method}. They use "
        f"{_errors(a, debiased)}."
    )


def _errors(a: Analysis, debiased: Debiased) -> str:
    units = "bucket" if a.design.n_buckets else "group"
    clusters = f" for {counted(debiased.n_groups or 0, units)}" * bool(
        debiased.n_groups
    )
    if debiased.cov_type == "CR2":
        df = ", with Satterthwaite's degrees of freedom" * (debiased.between is None)
        hessian = " from the observed information" * debiased.observed
        return f"bias-reduced sandwich (CR2) standard errors{hessian}{clusters}{df}"
    if debiased.cov_type != "nonrobust":
        return f"sandwich ({debiased.cov_type}) standard errors{clusters}"
    if covariance_name(a.objective, debiased) != debiased.cov_type:
        return f"model-based standard errors, with variances times {debiased.scale:.3g}"
    return "model-based standard errors"


def _pooled(a: Analysis) -> str:
    if not isinstance(a.inference, Debiased) or a.inference.between is None:
        return ""
    return (
        "They were computed on each imputed table and pooled by Rubin's rules, with "
        "Barnard and Rubin's degrees of freedom."
    )


def _widened(a: Analysis) -> str:
    findings = a.inference.findings if isinstance(a.inference, Debiased) else None
    if findings is None or not len(findings.widened):
        return ""
    return (
        f"For {in_words(a.design.labels(findings.widened))}, the interval was widened "
        "to hold that of double selection."
    )


def _holm(a: Analysis) -> str:
    if not isinstance(a.inference, Debiased):
        return ""
    return (
        "P-values, but not intervals, were adjusted for multiplicity by Holm's method."
    )


def _selective(a: Analysis) -> str:
    if not isinstance(selective := a.inference, Selective):
        return ""
    source = "the fit to all the columns"
    if selective.seed is not None:
        source = f"held-out rows (seed {selective.seed})"
    size = ", but not on the choice of its size" * bool(a.record.estimate.tms_curve)
    return (
        "Confidence intervals (95%) and p-values are those of least squares on the "
        f"selected columns, conditional on the selection of that subset{size} (Lee et "
        f"al. 2016), with the error variance estimated from {source}."
    )


def _validation(a: Analysis) -> str:
    ways = []
    if a.validated:
        ways.append("corrected for optimism with the same replicates")
    if a.n_test:
        ways.append(f"measured on {counted(a.n_test, 'test row')}")
    return f"Predictive performance was {', and '.join(ways)}." if ways else ""


def _software(a: Analysis) -> str:
    import scipy

    return (
        f"The software was fridgestat {__version__}, on Python "
        f"{platform.python_version()} with NumPy {np.__version__}, SciPy "
        f"{scipy.__version__} and pandas {pd.__version__}."
    )


_FACTS: tuple[Callable[[Analysis], str], ...] = (
    _model,
    _subset,
    _dropped,
    _imputed,
    _gaps,
    _weights_and_offsets,
    _strata,
    _family_options,
    _estimator,
    _tms,
    _search,
    _terms,
    _kept,
    _penalty_factors,
    _lam,
    _outcome,
    _bootstrap,
    _debiased,
    _pooled,
    _widened,
    _holm,
    _selective,
    _validation,
    _software,
)


def methods(analysis: Analysis) -> str:
    return " ".join(filter(None, (fact(analysis) for fact in _FACTS)))
