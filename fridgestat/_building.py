"""From a model's options and its source to its checked `Inputs`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fridgestat import _options as check
from fridgestat._core import Objective, response_of
from fridgestat._design.build import build
from fridgestat._design.design import Design
from fridgestat._design.grouping import chosen_terms
from fridgestat._design.imputed import Imputed
from fridgestat._design.lazy.frame import LazySource
from fridgestat._design.penalty_factors import penalty_factors
from fridgestat._design.tidying import Tidying
from fridgestat._design.variables import Source
from fridgestat._design.weights import weighting
from fridgestat._inputs import Inputs


def objective_of(family: Any, standardize: bool) -> Objective:
    name, options = check.family(family)
    scaled = check.flag("standardize", standardize)
    return Objective(name, standardize=scaled, family_options=options)


def given_roles(**roles: Any) -> dict[str, Any]:
    return {role: value for role, value in roles.items() if value is not None}


def tidying_of(missing: str, least: Any, weight_type: Any) -> Tidying:
    check.choice("missing", missing, ("drop", "raise", "fill"))
    if isinstance(least, float | np.floating) and least < 1:
        least = check.fraction("min_frequency", least)
    elif least is not None:
        least = check.whole("min_frequency", least, 1)
    return Tidying(missing, least, by_frequency=weight_type == "frequency")


def make_inputs(
    source: Source | LazySource | Imputed,
    objective: Objective,
    penalty: Any,
    weight_type: Any,
    keep: Any,
    factors: Any,
    terms: Any,
    tidying: Tidying,
) -> Inputs:
    check.weight_type(weight_type, weighted="weights" in source.given)
    if not callable(penalty) or isinstance(penalty, type):
        objective = replace(objective, penalty=check.penalty(penalty))

    def with_units(design: Design) -> Objective:
        by_terms = isinstance(terms, Mapping) or terms is True or terms is np.True_
        own = replace(
            objective, factors=penalty_factors(design, keep, factors, by_terms)
        )
        return replace(own, grouping=chosen_terms(design, own, terms))

    if isinstance(source, LazySource):
        design = source.design(tidying)
        objective = with_units(design)  # Which may refuse, before the second pass.
        design, rows, numbers = source.reduce(design, weight_type)
    else:
        design, rows, numbers = (
            source.build(objective.family, tidying)
            if isinstance(source, Imputed)
            else build(source, objective.family, tidying)
        )
        if design.counts_trials:
            check.trial_weights(weight_type)
            weight_type = "precision"
        meaning = weighting(weight_type, rows, response_of(numbers), objective.family)
        design = replace(design, weighting=meaning)
        if design.categorical:
            options = {"n_classes": len(design.classes)}
            objective = replace(objective, family_options=options)
            check.class_weights(design, rows, response_of(numbers))
        objective = with_units(design)
    if callable(penalty):
        sample = Inputs(design, rows, numbers, objective).sample
        objective = replace(objective, penalty=check.own_penalty(penalty, sample))
    return Inputs(design, rows, numbers, objective)
