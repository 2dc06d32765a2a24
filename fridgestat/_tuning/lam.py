"""Choosing λ for one TMS or several, on a grid that goes as far as it has to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from fridgestat._core import Fits, Path, Problem, SolverName, Start, Walk, control
from fridgestat._parallel import Runner
from fridgestat._tuning.criteria import by_criterion
from fridgestat._tuning.cv import CRITERIA, CrossValidation, CVCurve, LamRule, Method
from fridgestat._tuning.horizon import has_turned, horizons, reaches
from fridgestat._tuning.metrics import Metric
from fridgestat._tuning.splits import Folds, Stream, fold_parts
from fridgestat._types import Floats


@dataclass(frozen=True)
class LamPlan:
    """How to choose λ. With no grid, the path chooses its own."""

    log_lams: Floats | None = None
    folds: Folds = 10
    rule: LamRule = "min"
    repeats: int = 1
    charge: float = 0.0  # s columns multiply the error by 1 + charge · s / n.
    # Whether s leaves out the extreme fit's columns, which version 0.1 counted.
    spares_target: bool = False
    metric: Metric | None = None  # None for the deviance.
    coarse: bool = False  # Whether the errors are those of a sketch of the path.


class Tuned:
    """One TMS: its walk, and once it is tuned, its path and that path's errors."""

    path: Path
    curve: CVCurve

    def __init__(self, walk: Walk, plan: LamPlan) -> None:
        self.walk, self.plan = walk, plan

    @property
    def place(self) -> int:
        return self.curve.choose(self.plan.rule)

    def settle(self, exact: Path) -> None:
        """Let the curve show the exact fit at the chosen λ, in place of the sketch."""
        place, curve = self.place, self.curve
        log_lams, sizes = curve.log_lams.copy(), curve.n_selected.copy()
        log_lams[place] = exact.log_lams[0]
        sizes[place] = self.walk.problem.sizes(exact.fits)[0]
        self.curve = replace(curve, log_lams=log_lams, n_selected=sizes, chosen=place)

    def grow(self, validation: CrossValidation) -> Iterator[Path]:
        """Yield ever longer paths. Each must be scored before the next is made."""
        walk = self.walk
        if self.plan.log_lams is not None:
            yield from self._score(walk.at(self.plan.log_lams), validation)
            return
        for horizon in horizons(walk):
            yield from self._score(walk.automatic(horizon), validation)
            if not reaches(walk.problem, self.curve, horizon):
                break
            if has_turned(walk, self.path, self.curve, validation):
                self.curve = replace(self.curve, ended_early=True)
                return
        else:
            yield from self._score(walk.automatic(), validation)
        for depth in range(2, control.MAX_DEPTH + 1):
            if not self.curve.still_falling:
                return
            deeper = walk.automatic(depth=depth)
            if len(deeper.log_lams) == len(self.path.log_lams):
                return
            yield from self._score(deeper, validation)

    def _score(self, path: Path, validation: CrossValidation) -> Iterator[Path]:
        yield path
        walk, plan, problem = self.walk, self.plan, self.walk.problem
        self.path, self.curve = path, validation.curve(walk.tms, path)
        # A ridge uses every column however hard it shrinks, so a count says nothing.
        if not plan.charge or walk.penalty.shape.smooth:
            return
        charge, least = plan.charge / problem.n_trials, float(self.curve.mean.min())
        if least > 0 and plan.metric is None:
            best = path.fits.get(int(self.curve.mean.argmin()))
            charge *= problem.noise_level(least, best) / least
        n_spared = 0
        if plan.spares_target:
            n_spared = int(problem.sizes(Fits.of(walk.extreme.coef))[0])
        self.curve = replace(self.curve, charge=charge, n_spared=n_spared)


class Tuner:
    """Chooses λ by one set of folds."""

    def __init__(
        self,
        problem: Problem,
        plan: LamPlan,
        solver: SolverName,
        start: Start,
        stream: Stream,
        runner: Runner,
    ) -> None:
        self._validation = None
        if plan.rule not in CRITERIA:
            repeats = range(plan.repeats)
            folds = [fold_parts(problem, plan.folds, stream, k) for k in repeats]
            automatic = plan.log_lams is None
            method = Method(
                solver, start, automatic, plan.coarse, plan.metric, len(folds[0])
            )
            self._validation = CrossValidation(problem, folds, method, runner)

    def tune(self, candidates: list[Tuned]) -> None:
        """Grow the paths side by side, so that they share the work on each fold."""
        if (validation := self._validation) is None:
            for one in candidates:
                one.path, one.curve = by_criterion(
                    one.walk, one.plan.rule, one.plan.log_lams
                )
            return
        growing = {one.walk.tms: one.grow(validation) for one in candidates}
        for tms in growing:
            validation.forget(tms)
        while paths := {
            tms: path for tms, steps in growing.items() if (path := next(steps, None))
        }:
            validation.score(paths)
