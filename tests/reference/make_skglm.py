"""Write skglm.json: SCAD and MCP on tall.csv, where both problems are convex."""

import json
from pathlib import Path

import numpy as np
import skglm
from skglm.datafits import Quadratic
from skglm.penalties import SCAD, MCPenalty
from skglm.solvers import AndersonCD

here = Path(__file__).parent
table = np.loadtxt(here / "tall.csv", delimiter=",", skiprows=1)
x, y = table[:, :-1], table[:, -1] - table[:, -1].mean()
x = (x - x.mean(axis=0)) / x.std(axis=0)
gamma = float(np.ceil(2 + 1 / np.linalg.eigvalsh(x.T @ x / len(x))[0]))
lams = [1.0, 0.4, 0.2, 0.1, 0.03, 0.01]
known = {"version": skglm.__version__, "gamma": gamma, "lams": lams}
for name, penalty in {"scad": SCAD, "mcp": MCPenalty}.items():
    solver = AndersonCD(tol=1e-13, max_iter=1000, fit_intercept=False)
    models = [
        skglm.GeneralizedLinearEstimator(Quadratic(), penalty(lam, gamma), solver)
        for lam in lams
    ]
    known[name] = [model.fit(x, y).coef_.tolist() for model in models]
(here / "skglm.json").write_text(json.dumps(known) + "\n")
