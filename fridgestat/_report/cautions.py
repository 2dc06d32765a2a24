"""What a reader of debiased results should beware of, and what to do about it."""

from collections.abc import Iterator

import numpy as np

from fridgestat._core import Objective
from fridgestat._design.design import Design
from fridgestat._design.grouping import formula_terms
from fridgestat._design.rows import Rows
from fridgestat._design.wording import counted
from fridgestat._inference.debias import Debiased
from fridgestat._inference.diagnostics import (
    FEW_FOR_CR2,
    FEW_UNITS,
    LEAST_SWAY,
    WIDENING,
    Findings,
)
from fridgestat._inference.levels import LEAST_EVENTS, LEAST_ROWS
from fridgestat._report import about_data, notes
from fridgestat._report.parts import Caution

_FEW_GROUPS = 30
_BLOCKS = 8


def debiased_cautions(
    design: Design, objective: Objective, debiased: Debiased, rows: Rows | None
) -> Iterator[Caution]:
    yield from about_data.filling_cautions(design, debiased.places)
    if len(lost := debiased.places[np.isnan(debiased.params)]):
        yield Caution.naming(
            "Not identified (n/a), since constant or determined by other columns: ",
            design.in_brief(lost),
            ".",
        )
    if (findings := debiased.findings) is not None:
        sets = [design.in_brief(own) for own in findings.dependent]
        if len(sets) == 1:
            yield Caution.naming("These determine each other: ", sets[0], ".")
        elif sets:
            groups = [f"({', '.join(own)})" for own in sorted(sets, key=len)]
            before = "These determine each other, in sets: "
            yield Caution.naming(before, groups, ".", most=3)
        yield from _of_columns(design, debiased, findings)
        yield from _of_levels(design, objective, findings, debiased.cov_type)
        yield from _of_rows(design, findings, rows)
    yield from _of_errors(design, objective, debiased)


def _of_columns(
    design: Design, debiased: Debiased, findings: Findings
) -> Iterator[Caution]:
    if len(findings.separating):
        yield notes.separated_places(design, findings.separating)
    if len(findings.collinear):
        yield Caution.naming(
            "Nearly collinear with other columns: ",
            design.in_brief(findings.collinear),
            f". That makes each such interval over {WIDENING} times as wide, since the "
            "data can hardly tell these effects apart. A large p-value does not show "
            "that there is none.",
        )
    if len(
        few := findings.few_units[~np.isin(findings.few_units, findings.on_rare_levels)]
    ):
        least = FEW_FOR_CR2 if debiased.cov_type == "CR2" else FEW_UNITS
        yield Caution.naming(
            "There is no reliable test of ",
            design.in_brief(few),
            f". In effect each rests on fewer than {least} "
            f"{'groups' if debiased.n_groups else 'rows'}, so its standard error can "
            "be far too small.",
        )
    if len(findings.confounded):
        yield Caution.naming(
            "Many other columns help to explain ",
            design.in_brief(findings.confounded),
            ", and the rows are too few to hold them all fixed. If they affect the "
            "response too, some confounding remains, and the interval can miss.",
            "Leave out the columns that cannot be confounders, or find more rows.",
        )
    if len(findings.nonproportional):
        yield Caution.naming(
            "The hazards are not proportional: a test finds that the hazard ratio "
            "changes with time for ",
            design.in_brief(findings.nonproportional),
            ". Such a ratio is an average over this follow-up.",
            "Put the variable in strata(), or split the follow-up into periods.",
        )


def _of_levels(
    design: Design, objective: Objective, findings: Findings, cov_type: str
) -> Iterator[Caution]:
    if not len(places := findings.on_rare_levels):
        return
    limit = f"{LEAST_ROWS} rows"
    if objective.family.has_classes:
        limit += f" or {LEAST_EVENTS} expected events"
    after = f". Each rests on a level with fewer than {limit}"
    terms, levels = formula_terms(design), design.reference_levels
    columns = (design.columns_at(own)[0] for own in findings.rare_references)
    own = dict.fromkeys(terms.names[terms.term_of[j]] for j in columns)
    if rare := [f"{name} = {levels[name]}" for name in own if name in levels]:
        after += f", such as the reference {' or '.join(rare)}"
    # A sandwich has only those rows to measure their variance by.
    verb = "only a rough" if cov_type == "nonrobust" else "no reliable"
    yield Caution.naming(
        "No test is given for " if findings.withheld else f"There is {verb} test of ",
        design.in_brief(places),
        f"{after}, so its interval can be far too short.",
        "Merge such a level with another.",
    )


def _of_rows(
    design: Design, findings: Findings, rows: Rows | None
) -> Iterator[Caution]:
    if not np.isin(findings.swayed, findings.on_rare_levels).all():
        which = counted(len(findings.swaying), "row")
        if rows is not None:
            labels = rows.index[findings.swaying].tolist()
            which = f"row{'s' * (len(labels) > 1)} {', '.join(map(repr, labels))}"
        yield Caution.naming(
            "A few rows carry the estimates of ",
            design.in_brief(findings.swayed),
            f": without them, each would move by over {LEAST_SWAY} of the standard "
            "errors that the other rows give.",
            f"Check {which}, or transform a skewed column.",
        )
    if findings.autocorrelation:
        n = design.nobs + design.n_dropped if rows is None else len(rows.labels)
        yield Caution.of(
            "Neighbouring rows have correlated residuals "
            f"({findings.autocorrelation:.2f}), as rows in order of time or place do, "
            "so these standard errors can be far too small.",
            "Name what the rows share in groups, or make consecutive blocks: "
            f"groups=np.arange({n}) * {_BLOCKS} // {n}",
        )


def _of_errors(
    design: Design, objective: Objective, debiased: Debiased
) -> Iterator[Caution]:
    """Say what the standard errors assume, where the data speak against it."""
    findings, weighting = debiased.findings, design.weighting
    classical, dispersion = debiased.cov_type == "nonrobust", debiased.dispersion
    cure = (
        f'Use debias(cov_type="CR2"){", on a pandas frame" * bool(design.n_buckets)}.'
    )
    small = findings is not None and findings.small_sandwich
    if findings is not None and findings.unequal_variances:
        yield Caution.of(
            "A test finds unequal variances, which these standard errors do not allow "
            "for.",
            cure,
        )
    if design.n_buckets and classical:
        yield Caution.of(
            "Moments cannot show whether the variances are equal, as these standard "
            "errors assume.",
            'debias(cov_type="cluster") does not assume it.',
        )
    if debiased.cov_type == "cluster" and (
        small or (debiased.n_groups or 0) < _FEW_GROUPS
    ):
        yield Caution.of(
            f"With {'this many columns for ' * small}so few groups, cluster errors "
            "tend to be too small.",
            cure,
        )
    elif small:
        yield Caution.of(
            f"A few rows have much of the leverage, so {debiased.cov_type} errors tend "
            "to be too small.",
            cure,
        )
    if classical and dispersion is not None and dispersion.excessive:
        note = "The response is overdispersed, and these standard errors ignore it."
        advice = objective.family.overdispersion_advice
        if debiased.scale > 1:
            note = (
                "The response is overdispersed, so variances are multiplied by "
                f"{debiased.scale:.3g}. If the excess grows with the mean, that is too "
                "little."
            )
            advice = f'Compare debias(cov_type="CR2"). {advice}'.strip()
        yield Caution.of(note, advice)
    if "groups" in design.extras and not debiased.n_groups:
        yield Caution("These standard errors ignore the groups.")
    if weighting is not None and weighting.doubtful:
        yield notes.DOUBTFUL_WEIGHTS
    if weighting is not None and weighting.weight_type == "sampling" and classical:
        yield Caution("Classical errors do not hold for sampling weights.")
