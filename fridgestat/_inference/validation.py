"""Scoring bootstrap replicates on their own rows, on the data, and out of bag."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fridgestat._core import Family, Sample
from fridgestat._inference.bootstrap import Draws
from fridgestat._inference.resampling import Pairs
from fridgestat._parallel import Runner
from fridgestat._tuning.metrics import mean_deviances, metrics
from fridgestat._tuning.splits import Purpose, Stream
from fridgestat._tuning.unseen import KeptColumns, Unseen
from fridgestat._types import Floats
from fridgestat.exceptions import DataError

Metrics = dict[str, float]


class ReplicateScores(NamedTuple):
    own_resample: Metrics
    problem: Metrics
    out_of_bag: Metrics


class Resample(NamedTuple):
    table: Sample
    counts: Floats
    left_out: Floats


def score_rows(
    sample: Sample,
    family: Family,
    params: Floats,
    counts: Floats,
    unseen: Unseen | None = None,
) -> Metrics:
    """Score a fit on the sample's rows, each counted some number of times."""
    eta = sample.linear(np.arange(sample.n_rows), params[None])[:, 0]
    if unseen is not None and counts.any():
        eta[counts > 0] += unseen.shifts(counts, params[None], None)[:, 0]
    scores = metrics(family, sample.outcomes(counts), eta, sample.uncentred.offset)
    if family.survival and counts.any():
        # A partial likelihood depends on the risk sets' sizes and ties, which differ in
        # a resample. So only the fit's gain on these rows is taken from them.
        scores["deviance"] -= _empty_deviance(sample, family, counts)
        scores["deviance"] += _empty_deviance(sample, family, sample.counts)
    return scores


def _empty_deviance(sample: Sample, family: Family, counts: Floats) -> float:
    outcomes = sample.outcomes(counts)
    eta = sample.linear(outcomes.rows, np.zeros((1, sample.n_columns + 1)))
    return float(mean_deviances(family, outcomes, eta)[0])


def redrawn(sample: Sample, draws: Draws, purpose: str) -> Callable[[int], Resample]:
    """Return what draws each replicate's resample again from its seed."""
    if draws.method != "pairs":
        raise ValueError(
            f"{purpose} needs the rows that a replicate left out, and a "
            f'{draws.method} bootstrap leaves out none. Use bootstrap(method="pairs").'
        )
    if draws.drew_every_row and not sample.counts.all():
        raise DataError(
            "These replicates are from version 0.1, which also drew rows of weight 0. "
            "Call bootstrap() again, and use that."
        )
    if not len(draws.numbers):
        raise DataError(f"No replicate succeeded, and {purpose} needs some.")
    tables = sample.tables or (sample,)
    schemes = [
        Pairs(t if draws.whole_strata else replace(t, joined=None)) for t in tables
    ]

    def resample(k: int) -> Resample:
        number = draws.numbers[k]
        table, scheme = tables[number % len(tables)], schemes[number % len(tables)]
        stream = Stream(draws.seed).child(Purpose.REPLICATE, number)
        counts = scheme.draw(stream.generator())[1]
        return Resample(table, counts, scheme.left_out(counts))

    return resample


def score_replicates(
    sample: Sample, family: Family, draws: Draws, runner: Runner
) -> list[ReplicateScores]:
    """Score the fit that was made to each resample."""
    resample, count = redrawn(sample, draws, "validate()"), len(draws.numbers)
    kept = [KeptColumns(table, table.counts) for table in sample.tables or (sample,)]

    def score(k: int) -> ReplicateScores:
        (table, counts, left_out), params = resample(k), draws.params[k]
        own, missed = table.centred_for(counts), (table.counts > 0) & (counts == 0)
        unseen = kept[draws.numbers[k] % len(kept)].unseen(np.flatnonzero(missed))
        return ReplicateScores(
            own_resample=score_rows(own, family, params, counts),
            problem=score_rows(own, family, params, table.counts, unseen),
            out_of_bag=score_rows(own, family, params, left_out, unseen),
        )

    return list(runner.map(score, range(count), count, "Validation"))
