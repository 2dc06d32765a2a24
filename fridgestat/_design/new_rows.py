"""Reading new data as a model read its own, to predict or to score them."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core import Family, Numbers, is_sparse
from fridgestat._design import kinds
from fridgestat._design.design import Design, refuse_infinite
from fridgestat._design.extras import (
    as_column,
    checked_numbers,
    find_strata,
    read_extra,
)
from fridgestat._design.factors import UNSEEN, Reading, encode, name_of
from fridgestat._design.response import Response, as_response, read_response
from fridgestat._design.sources import as_matrix, has_names, read_endog
from fridgestat._design.sparse import from_scipy, is_scipy, without_gaps
from fridgestat._design.table import SparseTable, Table, as_frame, has_index
from fridgestat._design.terms import Variable
from fridgestat._design.wording import listing
from fridgestat._types import Bools, Floats, Ints
from fridgestat.exceptions import DataError


class NewRows:
    """Some data, from which each part is read only if it is asked for."""

    def __init__(self, design: Design, data: Any) -> None:
        self._design, self._labelled = design, has_index(data)
        self.table = _new_table(design, data)
        self.index = self.table.frame.index
        # For each factor, the rows whose new level has left them without a value.
        self.unseen: dict[str, Bools] = {}

    def parts(self, wanted: Ints, unseen: str) -> Iterator[Numbers]:
        """Build some of the design's columns, a few at a time."""
        design, start = self._design, 0
        values: dict[Variable, Any] = {}
        for part in design.parts(self.table, wanted, unseen, values):
            own, start = wanted[start : start + part.shape[1]], start + part.shape[1]
            refuse_infinite(part, [design.slopes[j] for j in own], self.index)
            yield part
        for variable, own in values.items():
            if own.ndim == 1 and (own == UNSEEN).any():
                self.unseen[name_of(variable)] = own == UNSEEN

    def linear(self, params: Floats, offset: Floats | None, unseen: str) -> Floats:
        """Return the linear predictor, as `Sample.linear` does."""
        shape = len(self.table), len(params), len(self._design.classes) - 1
        params = params.reshape(-1, len(self._design.slopes) + 1)
        used = np.flatnonzero(params[:, 1:].any(axis=0))
        eta, start = np.tile(params[:, 0], (len(self.table), 1)), 0
        for part in self.parts(used, unseen):
            slopes = params[:, used[start : start + part.shape[1]] + 1].T
            start += part.shape[1]
            matrix, gaps = without_gaps(part)
            # In one layout, so that the rounding does not depend on the table's.
            eta += (
                matrix if is_sparse(part) else np.ascontiguousarray(matrix)
            ) @ slopes
            # A gap spoils only the fits that have selected its column.
            spoilt = np.flatnonzero(gaps.sum(axis=1))
            eta[spoilt] = np.where(gaps[spoilt] @ (slopes != 0), np.nan, eta[spoilt])
        if self._design.categorical:
            return eta.reshape(shape)
        return eta if offset is None else eta + offset[:, None]

    def response(self, family: Family, endog: Any) -> Response:
        """Read it from ``endog``, or as the model's was."""
        design, table, factor = self._design, self.table, self._design.response
        parts = factor.name.split(", ") if factor.width > 1 else [factor.name]
        if endog is None and design.formula is None:
            if any(name not in table or name in design.given for name in parts):
                raise DataError(
                    f"The data have no response {factor.name!r}. Pass it as endog=."
                )
            endog = pd.DataFrame({name: table.column(name) for name in parts})
            endog.index = self.index
        if endog is None:
            values = design.values(factor, table, "raise")
        else:
            labels = self.index if self._labelled else len(table)
            given = read_endog(endog, labels, family)[0]
            reading = Reading(given, pd.DataFrame(given).isna().any(axis=1).to_numpy())
            if factor.width > 1:
                as_response(reading, "endog", family)
            values = encode(factor, reading, "raise")
        return read_response(factor, values, family, self.index, design.event_code)

    def weights(self, given: Any) -> Floats | None:
        columns = self._columns("weights", given)
        return checked_numbers("weights", columns[0], self.index) if columns else None

    def offset(self, given: Any, exposure: Any = None) -> Floats | None:
        """Add up the offsets and the log of the exposure.

        A ``given`` offset stands for all of those, unless an exposure is given too.
        """
        design, roles = self._design, {"offset": given, "exposure": exposure}
        if given is not None or exposure is not None:
            if not design.has_offset:
                role = "offset" if exposure is None else "exposure"
                raise ValueError(
                    f"{role} was given, but the model was fitted without one."
                )
            if exposure is None:
                del roles["exposure"]
            elif "exposure" not in design.extras and given is None:
                raise ValueError(
                    "The model has no exposure. Give its offset as offset=."
                )
        parts = [
            checked_numbers(role, column, self.index)
            for role, value in roles.items()
            for column in self._columns(role, value)
        ]
        return np.sum(parts, axis=0) if parts else None

    def strata(self, given: Any, unseen: str = "new", averages: bool = False) -> Ints:
        """Return the model's number for each row's stratum, or -1 for a gap.

        One that the model has not seen is refused, gets -1, gets a ``"new"`` number,
        or for the ``"average"``, if there are ``averages``, the one after the last.
        """
        known = self._design.strata
        if not known:
            if given is not None:
                raise ValueError("strata was given, but the model was fitted without.")
            return np.zeros(len(self.table), np.int64)
        codes, found = find_strata(self._columns("strata", given))
        if unseen == "new":
            return codes
        places = {labels: place for place, labels in enumerate(known)}
        others = [one for one in found if one not in places]
        if others and unseen == "average" and not averages:
            raise DataError(
                f"The stratum {', '.join(map(str, others[0]))} is new, and there is no "
                'average baseline hazard. Use unseen="nan" to get NaN for its curves.'
            )
        if others and unseen == "raise":
            shown = [
                [one[0] if len(one) == 1 else one for one in own]
                for own in (others, known)
            ]
            kinds.refuse_unseen("strata", *shown)  # type: ignore[arg-type]
        other = len(known) if unseen == "average" else -1
        return np.array([*(places.get(one, other) for one in found), -1])[codes]

    def in_strata(self, values: Floats, given: Any, unseen: str) -> Floats:
        """Look up each row's stratum in a table whose last row is the average."""
        codes = self.strata(given, unseen, averages=True)
        if unseen == "nan" and (new := (codes < 0) & (self.strata(given) >= 0)).any():
            names = [f.name for f in self._design.specials.get("strata", ())]
            own = self._design.extras.get("strata") or "strata"
            self.unseen[", ".join(names) or own] = new
        return np.where((codes < 0)[:, None], np.nan, values[codes])

    def _columns(self, role: str, given: Any) -> list[pd.Series]:
        """Read a role as it is given, or else by the model's own names."""
        design, table = self._design, self.table
        if given is not None:
            return [read_extra(role, given, table, self._labelled)]
        columns = []
        if role in design.extras:
            if (name := design.extras[role]) is None:
                how = "offset=np.log(exposure)" if role == "exposure" else f"{role}="
                raise DataError(
                    f"The model's {role} came as an array. Pass the new rows' as {how}."
                )
            columns.append(read_extra(role, name, table, self._labelled))
        for factor in design.specials.get(role, ()):
            if role == "strata" and isinstance(factor.variable, str):
                columns.append(read_extra(role, factor.variable, table, self._labelled))
            else:
                columns.append(
                    as_column(role, factor, design.values(factor, table, "raise"))
                )
        return columns


def _new_table(design: Design, data: Any) -> Table:
    """Read new data: by name if it has names, or else in the columns of ``exog``."""
    first, several = design.slopes[0], len(design.slopes) - design.n_indicators > 1
    if is_scipy(data) and design.formula is None:
        matrix = from_scipy(data, one_row=several)
        n, width = matrix.shape
        return SparseTable(matrix, _names_by_place(design, width), pd.RangeIndex(n))
    if (
        isinstance(data, pd.Series)
        and data.index.inferred_type == "integer"
        and (design.formula is not None and isinstance(data.name, str))
    ):
        data = data.to_frame()  # A row would have names in its index.
    if design.formula is None and isinstance(data, pd.Series) and first not in data:
        # With one predictor a Series is its column. Otherwise it is a row.
        if not several:
            data = data.to_frame(first)
        elif not design.named:
            data = data.to_numpy()
    if design.formula is not None or has_names(data) or isinstance(data, pd.Series):
        table = Table(as_frame(data, "data"))
        if design.named:
            return table
        if (numbered := _numbered_otherwise(design, table)) is not None:
            frame = table.take(slice(None), numbered).frame
        elif set(design.slopes).isdisjoint(table.names):
            frame = table.frame
        else:
            return table
    else:
        array = as_matrix(data)
        one_row = np.ndim(data) == 1 and several
        frame = pd.DataFrame(array.T if one_row else array, copy=False)
    return Table(frame.set_axis(_names_by_place(design, frame.shape[1]), axis=1))


def _numbered_otherwise(design: Design, table: Table) -> list[str] | None:
    """List in order any names x0, x1, ... that are not numbered as an array's were.

    scikit-learn's start at 0, and ours start at 1 and pass over a column of ones.
    """
    names = [name for name in table.names if re.fullmatch(r"x(0|[1-9]\d*)", name)]
    width, has_ones = len(design.given), design.intercept in design.given
    counts_ones = has_ones and "const" not in table and f"x{width}" in names
    if "x0" not in names and not counts_ones:
        return None
    first = int("x0" not in names)
    in_order = [f"x{first + j}" for j in range(len(names))]
    if set(names) != set(in_order) or len(names) not in (width, width - has_ones):
        raise DataError(
            f"The model was built from an array, whose columns it calls "
            f"{listing(design.given)}, and the new data have {listing(names)}. Pass "
            "an array with the same columns."
        )
    return in_order


def _names_by_place(design: Design, width: int) -> list[str]:
    without_ones = [name for name in design.given if name != design.intercept]
    for names in (design.given, without_ones):
        if width == len(names):
            return list(names)
    raise DataError(
        f"The new data have {width:,} columns, and the model was built with "
        f"{len(design.given):,}."
    )
