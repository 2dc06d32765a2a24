"""The fits are the release's, or else stationary points that are no worse."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse
import scipy.special

from tests import oracles
from tests.reference import problems
from tests.reference.problems import PROBLEMS

FILE = Path(__file__).parents[1] / "reference" / "release.json"
RECORDS = json.loads(FILE.read_text())
AGREEMENT, STATIONARY, ROUNDING = 1e-6, 1e-6, 1e-10


class Definition:
    """A problem's scales and first-order conditions, with none of the core's code."""

    def __init__(self, problem, model):
        self.problem, self.data, self.names = problem, problem.data, model.exog_names
        x = model.exog
        self.x = x.toarray() if scipy.sparse.issparse(x) else x
        self.y, weight = self.data.y.to_numpy(), self.data.weight.to_numpy()
        if problem.family == "trials":
            weight = self.y + self.data.failures.to_numpy()
            self.y = self.y / weight
        self.share = weight / weight.sum()
        self.intercept = not (problem.cox or problem.kind == "no_intercept")
        self.unit = 1.0
        if problem.family == "gaussian":  # What the null model leaves, as in glmnet.
            left = self.y - self.data.offset.to_numpy()
            self.unit = self.sd(left) if self.intercept else np.sqrt(np.mean(left**2))

    def sd(self, values):
        return np.sqrt(self.share @ (values - self.share @ values) ** 2)

    def distance(self, params, others):
        """The largest gap in a standardised slope, or in the fit at the means."""
        gaps = np.asarray(params) - others
        level = self.intercept * abs(self.share @ self.x @ gaps)
        return np.append(np.abs(gaps) * self.sd(self.x), level).max() / self.unit

    def g(self, log_lam):
        """Return g and its slope, or None if they hang on an estimate."""
        name, tms, knot = self.problem.penalty, self.problem.tms, self.problem.knot
        if name == "own":
            return problems.own_g, lambda t: 3 / (1 + 3 * t)
        if name == "elastic_net":
            knot = self.unit
        elif name in ("scad", "mcp") and tms == 0:
            knot = np.exp(log_lam)
        elif name == "adaptive" or (name in ("scad", "mcp") and knot is None):
            return None
        return oracles.g_function(name, tms, knot)

    def residual(self, params, alpha):
        """Minus the slope of the loss in each row's linear predictor."""
        eta = self.x @ params + self.data.offset.to_numpy()
        if self.problem.cox:
            return self._cox_residual(np.exp(eta))
        links = dict.fromkeys(["binomial", "trials"], scipy.special.expit)
        mean = (links | {"gaussian": np.array}).get(self.problem.family, np.exp)(eta)
        return self.share * (self.y - mean) / (1 + alpha * mean)

    def _cox_residual(self, risk):
        start, stop, strata = self.data[["start", "stop", "stratum"]].to_numpy().T
        events, residual = self.y * self.share > 0, self.y * self.share
        for stratum, time in set(zip(strata[events], stop[events], strict=True)):
            at_risk = (strata == stratum) & (start < time) & (time <= stop)
            tied = at_risk & events & (stop == time)
            count = tied.sum()
            if self.problem.kind == "frequency":
                count = int(self.data.weight[tied].sum())
            for k in range(count):
                gone = 0 if self.problem.family == "cox_breslow" else k / count
                part = self.share * risk * (at_risk - gone * tied)
                residual -= self.share[tied].sum() / count * part / part.sum()
        return residual

    def blocks(self):
        """Each term's columns, on the scale on which they are penalised."""
        x, names = self.x[:, int(self.intercept) :], self.names[self.intercept :]
        if self.problem.kind not in problems.FORMULAS:
            scaled = x if self.problem.kind == "unstandardized" else x / self.sd(x)
            return {name: scaled[:, [j]] for j, name in enumerate(names)}
        columns = {}
        for j, name in enumerate(names):
            term = ":".join(part.partition("[")[0] for part in name.split(":"))
            columns.setdefault(term, []).append(j)
        margins = {term: term.split(":") for term in columns if ":" in term}
        model = SimpleNamespace(exog=np.column_stack([np.ones(len(x)), x]))
        return oracles.term_blocks(model, columns, margins, self.share)[0]

    def violation(self, params, log_lam, alpha):
        """The largest violation of the first-order conditions."""
        (g, slope), tms, blocks = self.g(log_lam), self.problem.tms, self.blocks()
        params = np.asarray(params, float)
        residual = self.residual(params, alpha)
        widths = [block.shape[1] for block in blocks.values()]
        if self.problem.kind in problems.FORMULAS:
            design = np.column_stack([np.ones(len(self.x)), *blocks.values()])
            coef = np.linalg.lstsq(design, self.x @ params, rcond=None)[0][1:]
        elif self.problem.kind == "unstandardized":
            coef = params[int(self.intercept) :]
        else:
            coef = (params * self.sd(self.x))[int(self.intercept) :]
        theta = np.split(coef, np.cumsum(widths)[:-1])
        sizes = np.array([np.linalg.norm(part) for part in theta])
        own = np.sqrt(widths) * [self.problem.factors.get(name, 1) for name in blocks]
        inside = sizes > 1e-9 * self.unit
        gaps = [self.intercept * abs(residual.sum())]
        for k, block in enumerate(blocks.values()):
            rest = inside & (own > 0) & (np.arange(len(own)) != k)
            logs = np.log(own[rest] * g(sizes[rest]))
            weight = own[k] * np.exp(log_lam + oracles.log_symmetric(logs, tms))
            score = block.T @ residual
            if inside[k]:
                pull = weight * slope(sizes[k : k + 1]) * theta[k] / sizes[k]
                gaps.append(np.linalg.norm(score - pull))
            else:
                # A ridge coefficient below 1e-8 becomes zero.
                edge = np.array([1e-8 * self.unit * (g is np.square)])
                with np.errstate(divide="ignore"):
                    limit = weight * slope(edge)[0] if weight else 0.0
                gaps.append(np.linalg.norm(score) - limit)
        return np.max(gaps) / self.unit


def compared(definition, fit, known):
    """Say whether a fit is the recorded one, whether it is no worse, and the gaps."""
    distance = definition.distance(fit.params, known["params"])
    rise = (fit.objective - known["objective"]) / max(abs(known["objective"]), 1)
    gaps = f"params differ by {distance:.2e}, and the objective by {rise:+.2e}"
    return distance <= AGREEMENT and abs(rise) <= AGREEMENT, rise <= ROUNDING, gaps


@pytest.mark.filterwarnings("ignore::fridgestat.FridgeWarning")  # See `converged`.
@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.name)
def test_a_fit_is_the_releases_or_no_worse(problem):
    record, model = RECORDS[problem.name], problem.model()
    assert problem.checksum == pytest.approx(record["checksum"], rel=1e-9)
    definition, faults = Definition(problem, model), []

    extreme = model.fit_extreme(problem.tms)
    same, no_worse, gaps = compared(definition, extreme, record["extreme"])
    if not (same or no_worse):
        faults.append(f"The extreme fit is worse: {gaps}.")

    for known in record["fits"]:
        log_lam = known["log_lam"]
        fit = model.fit(problem.tms, log_lam=log_lam, **problem.fit_options)
        same, no_worse, gaps = compared(definition, fit, known)
        where = f"At log λ = {log_lam} the fit"
        if not fit.converged:
            faults.append(f"{where} did not converge: {gaps}.")
        elif not (same or no_worse):
            faults.append(f"{where} is worse: {gaps}.")
        elif not same and definition.g(log_lam):
            alpha = fit.alpha if "alpha" in known else 0.0
            off = definition.violation(fit.params, log_lam, alpha)
            if not off <= STATIONARY:
                faults.append(f"{where} is {off:.2e} from stationary: {gaps}.")
    assert not faults, "\n".join(faults)


def test_the_conditions_hold_at_the_record_and_not_beside_it():
    """Or else they would lie untried for as long as the fits agree."""
    checked = 0
    for problem in PROBLEMS:
        known = RECORDS[problem.name]["fits"][1]
        definition, log_lam = Definition(problem, problem.model()), known["log_lam"]
        if definition.g(log_lam):
            at, beside = (
                definition.violation(params, log_lam, known.get("alpha", 0.0))
                for params in np.outer([1, 1.001], known["params"])
            )
            assert at <= STATIONARY < beside, problem.name
            checked += 1
    assert checked > 200


def test_every_problem_has_a_record_that_converged():
    assert [problem.name for problem in PROBLEMS] == list(RECORDS)
    for record in RECORDS.values():
        assert [known["converged"] for known in record["fits"]] == [True] * 3
