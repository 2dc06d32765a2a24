"""Predicting each row from a fit, at the same TMS and λ, that has not seen it."""

from dataclasses import dataclass, replace

import numpy as np

from fridgestat._core import Problem
from fridgestat._parallel import Runner
from fridgestat._tuning.lam import LamPlan
from fridgestat._tuning.recipe import estimate
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.splits import Folds, Part, Purpose, Stream, fold_parts
from fridgestat._types import Floats, Ints


@dataclass(frozen=True)
class CrossFit:
    """The folds' fits, and an entry for each row of each fold.

    A row with a frequency weight may have individuals in several folds.

    Attributes
    ----------
    params : (folds, 1 + p) ndarray
    fold, rows : (entries,) ndarray
        Each entry's fold, and its row of the sample.
    counts : (entries,) ndarray
        Its individuals.
    eta : (entries,) ndarray
        Its linear predictor, from the fit without its fold.
    """

    params: Floats
    fold: Ints
    rows: Ints
    counts: Floats
    eta: Floats

    def row_means(self, values: Floats, problem: Problem) -> Floats:
        """Average a value for each entry over the individuals of each row in use."""
        sums = np.bincount(self.rows, self.counts * values, problem.sample.n_rows)
        return sums[problem.rows] / problem.counts[problem.rows]


def cross_fit(
    problem: Problem, record: FitRecord, stream: Stream, runner: Runner
) -> CrossFit:
    """Use the user's own fold labels, or else ten new folds.

    The folds that chose λ would flatter it.
    """
    fit, plan = record.estimate, record.recipe.log_lam
    folds: Folds = LamPlan.folds
    if isinstance(plan, LamPlan) and isinstance(plan.folds, np.ndarray):
        folds = plan.folds
    parts = fold_parts(problem, folds, stream.child(Purpose.CROSS_FIT))
    recipe = replace(record.recipe, tms=fit.tms, log_lam=fit.log_lam, search="quick")

    def fit_without(part: Part) -> Floats:
        training = problem.without(part.rows, part.counts)
        return estimate(training, recipe, stream)[0].params

    params = np.array(list(runner.map(fit_without, parts, len(parts), "Held-out fits")))
    counts = [problem.counts[rows] if own is None else own for rows, own, _ in parts]
    eta = [
        problem.sample.linear(part.rows, own[None])[:, 0]
        for part, own in zip(parts, params, strict=True)
    ]
    return CrossFit(
        params=params,
        fold=np.repeat(np.arange(len(parts)), [len(part.rows) for part in parts]),
        rows=np.concatenate([part.rows for part in parts]),
        counts=np.concatenate(counts),
        eta=np.concatenate(eta),
    )
