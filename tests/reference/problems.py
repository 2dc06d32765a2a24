"""Small seeded problems that cross every family, g and kind of input.

release.json holds what the release made of them, so changing one voids its record.
They draw from RandomState, whose streams numpy has frozen.
"""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse
import scipy.special
import statsmodels.api as sm

from fridgestat import MCP, SCAD, Cox, Fridge

FAMILIES = (
    "binomial",
    "trials",
    "poisson",
    "negbin",
    "negbin_given",
    "cox_efron",
    "cox_breslow",
    "cox_strata",
    "cox_entry",
)
PENALTIES = (
    "lasso",
    "ridge",
    "elastic_net",
    "adaptive",
    "scad",
    "mcp",
    "geometric",
    "own",
)
WEIGHTS = ("precision", "frequency", "sampling")
KINDS = (
    "tall",
    "wide",
    "collinear",
    "sparse",
    "sparse_wide",
    *WEIGHTS,
    "offset",
    "keep",
    "penalty_factor",
    "factors",
    "interactions",
    "unstandardized",
    "no_intercept",
    "ridge_start",
    "few_rows",
)
# The reweighted solvers are slow, so they get only a few.
REWEIGHTED = (
    ("gaussian", "lasso", "irl", 3),
    ("gaussian", "scad", "irl", 1),
    ("binomial", "own", "irl", 2),
    ("cox_breslow", "mcp", "irl", 0),
    ("gaussian", "ridge", "irr", 1),
    ("gaussian", "adaptive", "irr", 2),
    ("poisson", "elastic_net", "irr", 1),
)
# Left out, since the release takes 5 to 50 s over each.
SLOW = (
    ("binomial", "scad", "sparse_wide", 4),
    ("cox_efron", "ridge", "sparse_wide", 3),
    ("cox_strata", "adaptive", "sparse_wide", 2),
    ("cox_entry", "scad", "sparse_wide", 4),
)
ALPHA, KNOT = 0.5, 0.15
FORMULAS = {
    "factors": "a + b + x0 + x1 + x2 + x3 + x4",
    "interactions": "a * b + a * x0 + x1 + x2 + x3",
}


def own_g(t):
    return np.log1p(3 * t)


@dataclass(frozen=True)
class Problem:
    family: str
    penalty: str
    kind: str
    tms: int

    @property
    def name(self):
        return f"{self.family}-{self.penalty}-{self.kind}-tms{self.tms}"

    @property
    def cox(self):
        return self.family.startswith("cox")

    @property
    def knot(self):
        """The knot that SCAD or MCP is given, or None for its default."""
        return KNOT if self.tms % 2 else None

    @property
    def fit_options(self):
        if self.kind in ("irl", "irr"):
            return {"solver": self.kind}
        return {"start": "ridge"} if self.kind == "ridge_start" else {}

    @cached_property
    def data(self):
        """The columns x0, x1, ..., and all else that a model of any kind needs."""
        rng = np.random.RandomState(zlib.crc32(self.name.encode()))
        x = self._columns(rng)
        n, p = x.shape
        data = pd.DataFrame(x, columns=[f"x{j}" for j in range(p)])
        eta = (x[:, :4] - x[:, :4].mean(axis=0)) / x[:, :4].std(axis=0)
        eta = eta @ [0.6, -0.5, 0.3, 0.15]
        rest = {"offset": rng.normal(0, 0.4, n) * (self.kind == "offset")}
        if self.kind in FORMULAS:
            a, b = rng.permutation(n) % 3, rng.permutation(n) % 2
            rest |= {"a": np.array(list("pqr"))[a], "b": np.array(list("uv"))[b]}
            eta += 0.4 * (a - 1) + 0.6 * b * (a == 1)
        rest["weight"] = np.ones(n)
        if self.kind == "frequency":
            rest["weight"] = rng.randint(0, 4, n) * 1.0
        elif self.kind in WEIGHTS:
            rest["weight"] = rng.uniform(0.3, 3, n)
        return data.assign(**rest, **self._response(rng, eta + rest["offset"]))

    @property
    def checksum(self):
        """Tells a change in the data from a change in the fits."""
        numbers = self.data.select_dtypes("number").to_numpy(float)
        return float(np.abs(numbers).mean(axis=1) @ np.arange(len(numbers)))

    @property
    def factors(self):
        """What multiplies g, where that is not 1."""
        if self.kind == "keep":
            return {"x1": 0.0, "x5": 0.0}
        if self.kind == "penalty_factor":
            return {"x0": 2.5, "x2": 0.4, "x4": 0.7, "x6": 0.0}
        return {}

    def model(self):
        data, options = self.data, self._options()
        response = ["y"]
        if self.cox:
            response = ["start"] * (self.family == "cox_entry") + ["stop", "y"]
        elif self.family == "trials":
            response = ["y", "failures"]
        if self.kind in FORMULAS:
            call = "Surv" if self.cox else "cbind"
            left = "y" if response == ["y"] else f"{call}({', '.join(response)})"
            formula = f"{left} ~ {FORMULAS[self.kind]}"
            return Fridge.from_formula(formula, data, terms=True, **options)
        x = data.filter(regex=r"^x\d")
        if self.kind.startswith("sparse"):
            x = scipy.sparse.csc_matrix(x.to_numpy())
        return Fridge(data[response].squeeze(axis=1), x, **options)

    def _options(self):
        options = {"family": self._family(), "penalty": self._penalty()}
        if self.family == "cox_strata":
            options["strata"] = self.data["stratum"]
        if self.kind in WEIGHTS:
            options |= {"weights": self.data["weight"], "weight_type": self.kind}
        by_kind = {
            "offset": {"offset": self.data["offset"]},
            "keep": {"keep": list(self.factors)},
            "penalty_factor": {"penalty_factor": self.factors},
            "unstandardized": {"standardize": False},
            "no_intercept": {"intercept": False},
        }
        return options | by_kind.get(self.kind, {})

    def _family(self):
        if self.cox:
            return Cox("breslow" if self.family == "cox_breslow" else "efron")
        if self.family == "negbin_given":
            return sm.families.NegativeBinomial(alpha=ALPHA)
        names = {"trials": "binomial", "negbin": "negative_binomial"}
        return names.get(self.family, self.family)

    def _penalty(self):
        special = {"scad": SCAD(knot=self.knot), "mcp": MCP(knot=self.knot)}
        return (special | {"own": own_g}).get(self.penalty, self.penalty)

    def _columns(self, rng):
        n, p = (60 if self.family == "gaussian" else 100), 9
        if self.kind.endswith("wide"):
            n, p = (24, 36) if self.family == "gaussian" else (44, 48)
        elif self.kind == "few_rows":
            n, p = (16, 14) if self.family == "gaussian" else (50, 16)
        if self.kind.startswith("sparse"):
            return rng.normal(1, 1, (n, p)) * (rng.uniform(size=(n, p)) < 0.3)
        x = rng.normal(size=(n, p)) + 0.6 * rng.normal(size=(n, 1))
        if self.kind == "collinear":
            # Not exactly, or the fits would not be unique.
            x[:, 4] = x[:, 0] + 0.05 * x[:, 4]
            x[:, 5] = x[:, 1] - x[:, 2] + 0.05 * x[:, 5]
        return (x + rng.uniform(-1, 1, p)) * rng.uniform(0.3, 3, p)

    def _response(self, rng, eta):
        n, chance = len(eta), scipy.special.expit(1.5 * eta)
        if self.family == "gaussian":
            return {"y": 1 + 3 * eta + 2 * rng.normal(size=n)}
        if self.family == "binomial":
            return {"y": 1.0 * (rng.uniform(size=n) < chance)}
        if self.family == "trials":
            trials = rng.randint(1, 8, n)
            y = rng.binomial(trials, chance)
            return {"y": y, "failures": trials - y}
        if not self.cox:
            spread = 1 if self.family == "poisson" else rng.gamma(1 / ALPHA, ALPHA, n)
            return {"y": rng.poisson(np.exp(1 + eta) * spread)}
        stratum = rng.randint(0, 3, n) * (self.family == "cox_strata")
        death = rng.exponential(size=n) / np.exp(eta + 0.5 * stratum)
        leaving = rng.exponential(3, n)
        # Whole times, so that many are tied.
        start = rng.randint(0, 6, n) * (self.family == "cox_entry")
        stop = start + np.ceil(10 * np.minimum(death, leaving))
        y = 1.0 * (death < leaving)
        return {"start": start, "stop": stop, "y": y, "stratum": stratum}


def _crossed():
    """Every g with every kind for the Gaussian family, and every pair for the rest."""
    for k, kind in enumerate(KINDS):
        for j, penalty in enumerate(PENALTIES):
            yield "gaussian", penalty, kind, (k + j) % 6
        for f, family in enumerate(FAMILIES):
            if family != "trials" or kind not in WEIGHTS:  # Trials are its weights.
                tms = (k + k // 8 + 2 * f + f // 3) % 6
                yield family, PENALTIES[(k + f) % 8], kind, tms


PROBLEMS = [Problem(*case) for case in (*_crossed(), *REWEIGHTED) if case not in SLOW]
