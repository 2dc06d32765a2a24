"""The facts and sentences that say what a model made of its table."""

import numpy as np

from fridgestat._core import Objective
from fridgestat._design.design import Design
from fridgestat._design.grouping import formula_terms
from fridgestat._design.notes import gap_facts, gap_notes, tested_gaps
from fridgestat._design.wording import counted
from fridgestat._report.estimates import View
from fridgestat._report.parts import Advised, Caution, Fact, in_words, names
from fridgestat._types import Ints

_WEIGHTS = {
    "precision": "The weights are taken as precisions, or a proportion's trials.",
    "frequency": "The weights are taken as numbers of identical rows.",
    "sampling": "The weights are taken as sampling weights, scaled to a mean of 1.",
}
_ROLES = {"groups": "Grouped by"}


def coding_notes(design: Design) -> list[str]:
    """Name the class that is modelled."""
    notes, response = [], design.response
    if design.categorical:
        notes.append(
            f"Each class is compared with {response.name} = {design.classes[0]}, and a "
            "column is selected for all at once."
        )
    elif response.levels is not None:
        notes.append(
            f"The probability is that of {response.name} = {response.levels[1]}."
        )
    if design.counts_trials:
        notes.append(
            "The probability is that of a success, the response's first column."
        )
    return notes


def _roles(design: Design) -> dict[str, str]:
    """Name the weights, offset, groups and strata, from options or the formula."""
    roles = {role: name or "as given" for role, name in design.extras.items()}
    for role, factors in design.specials.items():
        given = [roles[role]] if role in roles else []
        roles[role] = ", ".join(given + [factor.name for factor in factors])
    return roles


def data_facts(design: Design, objective: Objective) -> list[Fact]:
    """Say in a few words what `data_notes` does."""
    roles = _roles(design)
    if "strata" in roles:
        roles["strata"] += f" ({len(design.strata):,})"
    if design.weighting is not None and "weights" in roles:
        roles["weights"] += f" ({design.weighting.weight_type})"
    facts = [
        (_ROLES.get(role, role.capitalize()), name) for role, name in roles.items()
    ]
    if len(objective.kept):
        facts.append(("Kept", names(kept_names(design, objective), most=3)))
    if design.n_tables > 1:
        facts.append(("Imputations", f"{design.n_tables:,}"))
    return facts + gap_facts(design)


def kept_names(design: Design, objective: Objective) -> list[str]:
    """Name the kept columns, or their term if all of its columns are kept."""
    terms = objective.grouping or formula_terms(design)
    own = terms.term_of[objective.kept]
    whole = np.bincount(own, minlength=len(terms.names)) == terms.widths
    pairs = zip(objective.kept, own, strict=True)
    return list(
        dict.fromkeys(
            terms.names[t] if whole[t] else design.slopes[j] for j, t in pairs
        )
    )


def subjects_advice(design: Design, objective: Objective) -> str:
    """Ask for the groups, where a survival model's rows may be parts of a follow-up."""
    in_parts = objective.family.survival and design.response.width == 3
    if not in_parts or "groups" in design.extras:
        return ""
    return Advised.of(
        "",
        "If a subject has several rows, name its identifier in groups, so that folds "
        "and resamples keep them together.",
    )


def filling_cautions(design: Design, places: Ints) -> list[Caution]:
    """Warn of tests that rest on filled gaps."""
    if not (filled := tested_gaps(design, places)):
        return []
    after = (
        ", which suits prediction. The tests and intervals of filled columns are "
        "biased, and so are those that adjust for them."
    )
    advice = "For inference, use multiply imputed tables."
    return [Caution.naming("Gaps were filled in ", filled, after, advice)]


def data_notes(design: Design, view: View) -> list[str]:
    notes = gap_notes(design, None) if view.details else gap_notes(design)
    notes += coding_notes(design)
    if uses := [f"{role} {name}" for role, name in _roles(design).items()]:
        notes.append(f"Fitted with {in_words(uses)}.")
    if design.weighting is not None and not design.counts_trials:
        notes[-1] += f" {_WEIGHTS[design.weighting.weight_type]}"
    if design.n_buckets:
        notes.append(
            f"The rows were dealt into {design.n_buckets} buckets, which folds, "
            "resamples and cluster errors take whole."
        )
    return notes


def dropped_notes(design: Design, view: View) -> list[str]:
    notes = []
    if design.n_dropped:
        notes.append(f"Dropped for missing values: {counted(design.n_dropped, 'row')}.")
    if design.empty:
        notes.append(f"Wholly empty, and so left out: {view.names(design.empty)}.")
    return notes
