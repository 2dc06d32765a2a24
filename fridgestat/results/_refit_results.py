"""statsmodels' results of a refit, with a caveat, safe HTML and the model's formula."""

import copy
import html
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.discrete import discrete_model as discrete
from statsmodels.duration import hazard_regression as ph
from statsmodels.genmod import generalized_linear_model as glm
from statsmodels.iolib import summary, summary2
from statsmodels.regression import linear_model as lm

from fridgestat._core import is_sparse
from fridgestat._design.design import Design
from fridgestat._design.new_rows import NewRows
from fridgestat._design.table import has_index
from fridgestat._report.about_data import filling_cautions
from fridgestat._types import Ints

CAVEAT = (
    "These p-values and intervals ignore the selection: the same rows chose the\n"
    "columns, so they overstate the evidence. Quote debias() or, for a Gaussian\n"
    "extreme fit, selective_inference()."
)
_LACKS = (
    "This refit's predictions would lack {}. Call predict() on the Fridge fit, which "
    "if it is extreme has the refit's coefficients."
)


def _escaped(value: Any) -> Any:
    return html.escape(value, quote=False) if isinstance(value, str) else value


class _Summary(summary.Summary):  # type: ignore[misc]
    """statsmodels writes a name into HTML as it is."""

    def as_html(self) -> str:
        safe = copy.deepcopy(self)
        for table in safe.tables:
            table.title = _escaped(table.title)
            for cell in (cell for row in table for cell in row):
                cell.data = _escaped(cell.data)
        safe.extra_txt = _escaped(safe.extra_txt)
        return summary.Summary.as_html(safe)


class _Summary2(summary2.Summary):  # type: ignore[misc]
    def as_html(self) -> str:
        safe = copy.copy(self)
        safe.tables = [
            table.apply(lambda column: column.map(_escaped)).rename(
                index=_escaped, columns=_escaped
            )
            for table in self.tables
        ]
        safe.extra_txt = list(map(_escaped, self.extra_txt))
        return summary2.Summary.as_html(safe)


class Selected:
    """What the results of every refit add to statsmodels' own."""

    caveat = CAVEAT
    design: Design
    selected: Ints
    model: Any

    def _describe(self, design: Design, selected: Ints) -> None:
        self.design, self.selected = design, selected
        for caution in filling_cautions(design, selected + 1):
            self.caveat += "\n" + textwrap.fill(caution.whole, 78)

    def summary(self, *args: Any, **options: Any) -> Any:
        return self._with_caveat(super().summary(*args, **options))  # type: ignore[misc]

    def summary2(self, *args: Any, **options: Any) -> Any:
        return self._with_caveat(super().summary2(*args, **options))  # type: ignore[misc]

    def predict(self, exog: Any = None, *args: Any, **options: Any) -> Any:
        exog, options = self._new_rows(exog, args, options)
        return super().predict(exog, *args, **options)  # type: ignore[misc]

    def get_prediction(self, exog: Any = None, *args: Any, **options: Any) -> Any:
        exog, options = self._new_rows(exog, args, options)
        return super().get_prediction(exog, *args, **options)  # type: ignore[misc]

    def _with_caveat(self, plain: Any) -> Any:
        own = _Summary2() if isinstance(plain, summary2.Summary) else _Summary()
        own.__dict__.update(vars(plain))
        if isinstance(own, _Summary2):
            own.add_text(self.caveat.replace("\n", " "))
        else:
            own.add_extra_txt([*filter(None, [own.extra_txt]), "", self.caveat])
        return own

    def _new_rows(
        self, data: Any, args: tuple[Any, ...], options: dict[str, Any]
    ) -> tuple[Any, dict[str, Any]]:
        """Build the columns of a table, as the results of a statsmodels formula do."""
        design, names = self.design, self.model.exog_names
        named = has_index(data) or isinstance(data, dict)
        built = not named or list(data.keys()) == names or not design.named
        # Least squares has its offset, and its strata's means, taken out beforehand.
        squares = isinstance(self.model, lm.RegressionModel)
        if squares and design.strata and data is not None:
            raise ValueError(_LACKS.format("the strata's intercepts"))
        if built or not options.get("transform", True):
            return data, options
        if squares and design.has_offset:
            raise ValueError(_LACKS.format("the offset"))
        new = NewRows(design, data)
        parts = new.parts(self.selected, "raise")
        dense = [part.toarray() if is_sparse(part) else part for part in parts]
        matrix = np.hstack([np.empty((len(new.index), 0)), *dense])
        slopes = [design.slopes[j] for j in self.selected]
        exog = pd.DataFrame(matrix, new.index, slopes).reindex(
            columns=names, fill_value=1.0
        )
        takes_offset = getattr(self.model, "offset", None) is not None
        if takes_offset and not (args or {"offset", "exposure"} & options.keys()):
            options = options | {"offset": new.offset(None)}
        return exog, options


class SelectedOLSResults(Selected, lm.OLSResults):  # type: ignore[misc]
    pass


class SelectedWLSResults(Selected, lm.RegressionResults):  # type: ignore[misc]
    pass


class SelectedGLMResults(Selected, glm.GLMResults):  # type: ignore[misc]
    pass


class SelectedMultinomialResults(Selected, discrete.MultinomialResults):  # type: ignore[misc]
    pass


class SelectedPHRegResults(Selected, ph.PHRegResults):  # type: ignore[misc]
    def predict(  # type: ignore[override]
        self, endog: Any = None, exog: Any = None, *args: Any, **options: Any
    ) -> Any:
        """Take a table in the first place too, where PHReg has the times."""
        if exog is None and isinstance(endog, pd.DataFrame | dict):
            endog, exog = None, endog
        exog, options = self._new_rows(exog, args, options)
        return ph.PHRegResults.predict(self, endog, exog, *args, **options)

    def get_prediction(self, exog: Any = None, *args: Any, **options: Any) -> Any:
        raise ValueError(
            "A Cox refit has no get_prediction(). For curves with their intervals, "
            "call bootstrap().conf_int_survival() on the Fridge fit."
        )
