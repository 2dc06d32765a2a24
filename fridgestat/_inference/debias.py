"""The debiased estimator of Zhang and Zhang (2014) and van de Geer et al. (2014).

It is b = β̂ + A r for the fit's residuals r, where row j of A is z_j / z_j'x_j. A
generalised linear model's columns and residuals are weighted as in IRLS.
"""

import math
from dataclasses import dataclass

import numpy as np

from fridgestat._core.data import Data
from fridgestat._core.nodewise import Nodewise, Span
from fridgestat._core.solvers.engine import CONVERGED
from fridgestat._core.standardize import scaled_columns
from fridgestat._inference.covariance import covariance_root
from fridgestat._limits import require_memory
from fridgestat._parallel import Runner
from fridgestat._tuning.recipe import Estimate
from fridgestat._types import CovType, Floats, Ints
from fridgestat.exceptions import DataError

# The default nodewise penalty is this times √(log p / n).
_NODEWISE = 0.25
# With this many rows for each column the default is 0. OLS then costs at most a
# factor √2 in width, but maximum likelihood is biased until there are many more.
_ROWS_FOR_OLS = 2
_ROWS_FOR_LIKELIHOOD = 20
_LEAST_VARIANCE = 1e-12


@dataclass(frozen=True)
class Debiased:
    """Some coefficients, NaN where the data cannot identify them."""

    places: Ints  # In a fit's params, where the intercept is 0.
    params: Floats
    root: Floats  # The covariance is root · root'.
    cov_type: CovType
    nodewise: float
    df_resid: int
    df_inference: float  # Infinite for the normal distribution.
    scale: float
    n_groups: int | None


class _Linearised:
    """The weighted least-squares problem that the loss resembles at some params."""

    def __init__(self, data: Data, params: Floats) -> None:
        self._sample = sample = data.sample
        rows, family = data.rows, sample.family
        mu = family.mean(sample.linear(rows, params[None])[:, 0])
        variance = family.variance(mu)
        variance = np.maximum(variance, _LEAST_VARIANCE * variance.max())
        weights = data.weights.copy()
        weights[rows] *= variance
        self.residual = (
            np.sqrt(weights[rows]) * (sample.table[rows, -1] - mu) / variance
        )
        columns, scaling = scaled_columns(sample, weights)
        self.columns, self._total = columns[:-1], math.sqrt(weights.sum())
        self._ones = np.sqrt(weights[rows]) / self._total
        self._scale = np.append(1.0, scaling.scale[:-1])
        self._centre = scaling.centre[:-1] / scaling.scale[:-1]

    def leverage(self, span: Span) -> Floats:
        return span.leverage + self._sample.intercept * self._ones**2

    def influence(
        self, span: Span, places: Ints, nodewise: float, runner: Runner
    ) -> Floats:
        """Return the rows of A, in the data's units."""
        p, n = self.columns.shape
        if p < n or not nodewise:
            combinations = np.vstack([-self._centre, np.eye(p)])[places]
            known = span.identifies(combinations)
        else:
            known = np.isfinite(self._scale[places])
        rows = np.full((len(places), n), np.nan)
        if nodewise:
            rows[known] = self._by_lasso(span, places[known], nodewise, runner)
        else:
            rows[known] = span.exact(combinations[known])
            rows[places == 0] += self._ones
        return rows / (self._total * self._scale[places, None])

    def _by_lasso(
        self, span: Span, places: Ints, penalty: float, runner: Runner
    ) -> Floats:
        rank, factors = len(span.values), np.ones(len(self.columns))
        factors[self._sample.kept] = 0.0
        slopes = Nodewise(self.columns, factors, rank)

        def node(place: int) -> tuple[Floats, Ints]:
            if place:
                return slopes.influence(place - 1, penalty)
            # The intercept is a column like any other, beside the uncentred ones.
            length = np.hypot(1.0, self._centre)
            raw = (self.columns + self._centre[:, None] * self._ones) / length[:, None]
            given = np.vstack([raw, self._ones]), np.append(factors / length, 1.0)
            row, partners = Nodewise(*given, rank + 1).influence(len(raw), penalty)
            return row, partners[:0]  # A column far from zero only looks constant.

        rows, lost = (
            np.empty((len(places), len(self._ones))),
            np.zeros(len(places), bool),
        )
        nodes = runner.map(node, places.tolist(), len(places), "Debiasing")
        for k, (row, partners) in enumerate(nodes):
            rows[k] = row
            lost |= len(partners) > 0 and np.isin(places - 1, partners)
        rows[lost] = np.nan
        return rows


def debias(
    data: Data,
    fit: Estimate,
    places: Ints,
    cov_type: CovType,
    nodewise: float | None,
    runner: Runner,
) -> Debiased:
    """Correct the coefficients at ``places``, and find their covariance."""
    sample, n = data.sample, len(data.rows)
    require_memory(
        n * (4 * sample.n_columns + 3 * len(places)),
        f"Debiasing {len(places):,} coefficients on {n:,} rows",
        "Name fewer columns.",
    )
    params, nodewise = _starting_point(data, fit, nodewise)
    model = _Linearised(data, params)
    span = Span.of(model.columns)
    fitted = Span.of(model.columns[np.flatnonzero(params[1:])]) if nodewise else span
    df_resid = n - sample.intercept - len(fitted.values)
    if df_resid < 1:
        raise DataError(
            f"The fit has as many coefficients as rows ({n:,}), which leaves nothing "
            "to estimate the noise from. Use "
            + ("a larger lam or a smaller TMS." if nodewise else "a nodewise above 0.")
        )
    influence = model.influence(span, places, nodewise, runner)
    gaussian = sample.objective.family == "gaussian"
    scale = float(model.residual @ model.residual) / df_resid if gaussian else 1.0
    groups, n_groups, df = None, None, df_resid
    if sample.groups is not None and cov_type == "cluster":
        groups = np.unique(sample.groups[data.rows], return_inverse=True)[1]
        n_groups = int(groups.max()) + 1
        df = n_groups - 1
    given = model.residual, model.leverage(fitted), scale, df_resid, groups
    return Debiased(
        places=places,
        params=params[places] + influence @ model.residual,
        root=covariance_root(cov_type, influence, *given),
        cov_type=cov_type,
        nodewise=nodewise,
        df_resid=df_resid,
        df_inference=float(df) if gaussian or n_groups else math.inf,
        scale=scale,
        n_groups=n_groups,
    )


def _starting_point(
    data: Data, fit: Estimate, nodewise: float | None
) -> tuple[Floats, float]:
    """Settle the nodewise penalty. At 0 the estimates are the unpenalised ones."""
    n, p = len(data.rows), data.sample.n_columns
    gaussian = data.sample.objective.family == "gaussian"
    spare = n >= p * (_ROWS_FOR_OLS if gaussian else _ROWS_FOR_LIKELIHOOD)
    if nodewise == 0 and p + data.sample.intercept >= n:
        raise ValueError(
            f"nodewise=0 is the unpenalised fit, which needs more rows ({n:,}) than "
            f"parameters ({p + data.sample.intercept:,}). Leave nodewise out."
        )
    if nodewise == 0 or (nodewise is None and spare):
        coef, status = data.unpenalised()
        if status == CONVERGED:
            return data.to_params(coef), 0.0
        if nodewise == 0:
            raise DataError(
                "nodewise=0 is the maximum likelihood fit, and there is none: some "
                "columns predict outcomes perfectly. Leave nodewise out."
            )
    if not fit.converged:
        cause = "met perfect separation" if fit.separated else "did not converge"
        raise DataError(
            f"This fit {cause}, so it cannot be debiased. Use a smaller TMS."
        )
    return fit.params, nodewise or _NODEWISE * math.sqrt(math.log(max(p, 2)) / n)
