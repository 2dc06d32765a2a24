"""What all results share: their model, saving, predicting and reading λ."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fridgestat import _options as check
from fridgestat._design.new_rows import NewRows
from fridgestat._design.wording import described
from fridgestat._inputs import Model
from fridgestat._report.estimates import View
from fridgestat._report.labels import Labels, read_labels, relabelled
from fridgestat._report.listing import control_columns
from fridgestat._report.notes import DOUBTFUL_WEIGHTS
from fridgestat._storage import archive
from fridgestat._types import Floats
from fridgestat.exceptions import DataWarning, RangeWarning, _warn
from fridgestat.results._elsewhere import what_to_call

_Self = TypeVar("_Self", bound="Results")
_MOST_DIGITS = 15


class Results:
    """A read-only view of finished values. Each attribute returns a fresh copy."""

    __slots__ = ("_inputs", "_model", "_values")
    _KIND: str
    # Each class under its kind, for files, and for results that lead to each other.
    _CLASSES: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        if "_KIND" in vars(cls):
            Results._CLASSES[cls._KIND] = cls

    def __init__(self, model: Model, *values: Any) -> None:
        self._model, self._inputs, self._values = model, model._inputs, values

    @property
    def model(self) -> Any:
        """The `Fridge` model that was fitted."""
        return self._model

    def save(self, path: str | os.PathLike[str], *, data: bool = True) -> None:
        """Write these results to a file that `fridgestat.load` reads.

        The file is replaced in one step, so a failed save leaves the old one whole.

        Parameters
        ----------
        path : str or path-like
            The file to write, by convention ending in ``.fridge``.
        data : bool, default True
            Whether to include the training rows. Without them the loaded results
            predict and print, but cannot bootstrap or refit.
        """
        inputs, keep = self._inputs, check.flag("data", data)
        rows, numbers = (inputs.rows, inputs.numbers) if keep else (None, None)
        contents = archive.Contents(
            self._KIND, inputs.design, rows, numbers, inputs.objective, self._values
        )
        archive.write(path, contents)

    def _predict(
        self,
        params: Floats,
        data: Any,
        which: str,
        offset: Any,
        unseen: str,
        exposure: Any = None,
        strata: Any = None,
    ) -> tuple[Floats, pd.Index]:
        """Predict with each row of ``params``: the result has a column for each.

        With classes, it has a third axis for those.
        """
        check.choice("which", which, ("mean", "linear"))
        check.choice("unseen", unseen, ("raise", "nan", "average"))
        inputs = self._inputs
        if strata is not None and (data is None or not inputs.absorbs):
            raise ValueError(
                "strata are those of new rows, and set their intercepts. So they need "
                "data, and a Gaussian model with strata."
            )
        if data is not None:
            new = NewRows(inputs.design, data)
            eta = new.linear(params, new.offset(offset, exposure), unseen)
            if inputs.absorbs:
                eta += new.in_strata(self._intercepts(params), strata, unseen)
            index = new.index
        elif offset is None and exposure is None:
            index = inputs.index
            eta = inputs.sample.linear(np.arange(len(index)), params)
        else:
            role = "offset" if exposure is None else "exposure"
            raise ValueError(f"{role} is that of new rows, so it needs data too.")
        family = inputs.objective.family
        if which == "mean":
            return family.mean(eta), index
        return (np.insert(eta, 0, 0.0, axis=2) if family.categorical else eta), index

    def _by_class(self, values: Floats, index: pd.Index) -> Any:
        """Label a value for each row, or one for each row and class."""
        if values.ndim == 1:
            return pd.Series(values, index)
        design = self._inputs.design
        classes = pd.Index(design.classes, name=design.response.name)
        return pd.DataFrame(values, index, classes)

    def _for_params(self, by_column: pd.Series) -> pd.Series:
        """Give each parameter its column's value, or NaN if that has none."""
        design = self._inputs.design
        index = design.index(design.order)
        return by_column.reindex(index.get_level_values(-1)).set_axis(index)

    def _intercepts(self, params: Floats) -> Floats:
        """Return those of the absorbed strata, with a column for each fit."""
        return self._inputs.sample.intercepts(params)

    def _view(
        self,
        standardized: Any = False,
        exponentiate: Any = False,
        details: Any = False,
        title: Any = None,
        digits: Any = None,
        notes: Any = True,
    ) -> View:
        if not isinstance(title, str | None):
            raise TypeError(f"title must be text, but is {described(title)}.")
        if digits is not None:
            digits = check.whole("digits", digits, 1, _MOST_DIGITS)
        return View(
            standardized=check.flag("standardized", standardized),
            ratio=check.ratio(exponentiate, self._inputs.objective.family),
            details=check.flag("details", details),
            title=title,
            digits=digits,
            notes=check.flag("notes", notes),
        )

    def _shown_with(self: _Self, labels: Labels | None) -> _Self:
        """Return these results under a user's labels, for a table or a plot."""
        inputs = self._inputs
        return self._relabelled(
            read_labels(labels, [(inputs.design, inputs.objective)])
        )

    def _relabelled(self: _Self, labels: Labels) -> _Self:
        if not labels:
            return self
        inputs = self._inputs
        design, objective = relabelled(inputs.design, inputs.objective, labels)
        model = self.model._of(replace(inputs, design=design, objective=objective))
        return type(self)(model, *self._values)

    def _plot_view(self, standardized: Any, exponentiate: Any) -> View:
        """Plot a ratio as it is quoted: per unit, or for a level."""
        if standardized is None:
            standardized = not exponentiate
        return self._view(standardized, exponentiate)

    def _without_controls(self, values: pd.Series) -> pd.Series:
        """Leave a kept factor of many levels out of a plot, unless that is all."""
        design = self._inputs.design
        controls = np.flatnonzero(control_columns(design, self._inputs.objective))
        names = [design.slopes[j] for j in controls]
        others = values[~values.index.get_level_values(-1).isin(names)]
        return others if len(others) else values

    def _new(self, kind: str, *values: Any) -> Any:
        return self._CLASSES[kind](self._model, *values)

    def _question_weights(self) -> None:
        """Warn that standard errors hang on a guess at what the weights are."""
        weighting = self._inputs.design.weighting
        if weighting is not None and weighting.doubtful:
            _warn(DOUBTFUL_WEIGHTS, DataWarning)

    if not TYPE_CHECKING:  # A type checker would take this to allow any name.

        def __getattr__(self, name: str) -> Any:
            if message := what_to_call(self._KIND, name):
                raise AttributeError(message)
            return object.__getattribute__(self, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._model, *self._values)


def lams_from_logs(log_lams: ArrayLike, instead: str) -> Floats:
    """Return λ, and warn if one has left the range of a float."""
    logs = np.asarray(log_lams, float)
    with np.errstate(all="ignore"):
        lams = np.exp(logs)
        # exp(log(0.085)) is not quite 0.085, so undo the rounding of a typed number.
        typed = np.reshape([float(f"{lam:.12g}") for lam in lams.flat], lams.shape)
        lams = np.where(np.log(typed) == logs, typed, lams)
    lost = np.isfinite(logs) & (np.isinf(lams) | (lams < np.finfo(float).tiny))
    if lost.any():
        _warn(
            f"Lambda is exp({logs[lost][0]:.6g}), beyond the range of a float. "
            f"Use {instead} instead.",
            RangeWarning,
        )
    return lams
