"""Handing the selected columns to statsmodels."""

from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design.design import Design
from fridgestat._design.rows import Rows
from fridgestat._types import Floats, Ints


def ordinary_least_squares(
    design: Design, rows: Rows, numbers: Floats, columns: Ints
) -> Any:
    """Fit the intercept and some columns, under the model's own names and index."""
    from statsmodels.regression.linear_model import OLS  # Slow to import.

    slopes, constant = numbers[:, columns], design.intercept is not None
    if not (constant or len(columns)):
        raise ValueError("There is nothing to refit: no intercept and no column.")
    exog = pd.DataFrame(slopes, rows.index, [design.slopes[j] for j in columns])
    if constant:
        exog.insert(
            int(np.sum(columns < design.intercept_place)), design.intercept, 1.0
        )
        slopes = slopes - slopes.mean(axis=0)
    endog = pd.Series(numbers[:, -1].copy(), rows.index, name=design.response.name)
    model = OLS(endog, exog, hasconst=constant)
    # statsmodels judges rank on the raw columns, and so takes a column in tiny
    # units, or far from zero, for a collinear one.
    rank = len(columns) and np.linalg.matrix_rank(slopes / np.abs(slopes).max(axis=0))
    model.df_model, model.df_resid = float(rank), float(len(exog) - rank - constant)
    return model.fit(method="qr" if rank == len(columns) else "pinv")
