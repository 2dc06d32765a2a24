"""Any table a user brings, behind one interface with text names."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core import Numbers
from fridgestat._design import sparse
from fridgestat._design.kinds import plain, plain_labels
from fridgestat._design.wording import listing
from fridgestat.exceptions import DataError

_PADDING = " \t\xa0\u3000"


class Table:
    """A frame whose columns are found by their names as text. It is never written."""

    GAP_ADVICE = 'Fill them in, or pass missing="drop" or missing="fill".'

    def __init__(self, frame: pd.DataFrame, names: list[str] | None = None) -> None:
        self.frame = frame
        self._last_read: tuple[tuple[str, ...], Numbers] | None = None
        self.names = names or list(map(str, frame.columns.tolist()))
        self._places = {name: place for place, name in enumerate(self.names)}
        if len(self._places) < len(self.names):
            twice = [name for name, count in Counter(self.names).items() if count > 1]
            raise DataError(
                f"The data have duplicate column names: {listing(twice)}. Rename or "
                "drop the copies, so that each name means one column."
            )

    def __contains__(self, name: str) -> bool:
        return self.place(name) is not None

    def place(self, name: str) -> Any:
        """Find a name, or the only one that is the same without its padding."""
        if name in self._places:
            return self._places[name]
        return self.unpadded.get(name.strip(_PADDING))

    @cached_property
    def unpadded(self) -> dict[str, int]:
        """Each column's place, under its name without padding if no other has that."""
        bare = [name.strip(_PADDING) for name in self.names]
        counts = Counter(bare)
        return {name: place for place, name in enumerate(bare) if counts[name] == 1}

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def numeric(self) -> frozenset[str]:
        """The columns that need no conversion, and so can be copied in bulk."""
        dtypes = self.frame.dtypes.tolist()
        return frozenset(
            name
            for name, dtype in zip(self.names, dtypes, strict=True)
            if dtype.kind in "fiu"
        )

    @cached_property
    def sparse(self) -> frozenset[str]:
        """The columns of numbers or booleans that are stored sparsely."""
        dtypes = self.frame.dtypes.tolist()
        return frozenset(
            name
            for name, dtype in zip(self.names, dtypes, strict=True)
            if isinstance(dtype, pd.SparseDtype) and dtype.kind in "fiub"
        )

    def column(self, name: str) -> pd.Series:
        """Return a copy of one column in its plain type, indexed by position."""
        return plain(self.frame.iloc[:, self.place(name)], name)

    def labels(self, name: str) -> pd.Series:
        """Return a `column` whose values only tell groups apart."""
        return plain_labels(self.frame.iloc[:, self.place(name)], name)

    def numbers(self, names: Sequence[str]) -> Numbers:
        """Return some `numeric` or `sparse` columns, as a view if possible."""
        if self._last_read is None or self._last_read[0] != tuple(names):
            places = _as_slice([self._places[name] for name in names])
            as_sparse = not self.sparse.isdisjoint(names)
            self._last_read = tuple(names), self._read(places, as_sparse)
        return self._last_read[1]

    def peek(self, names: Sequence[str]) -> Numbers:
        """Return a few dense `numeric` columns, without displacing the last read."""
        return Table._read(self, _as_slice([*map(self.place, names)]), False)

    def _read(self, places: slice | list[int], as_sparse: bool) -> Numbers:
        part = self.frame.iloc[:, places]
        if as_sparse:
            return sparse.from_pandas(part)
        try:
            return part.to_numpy(dtype=float)
        except (TypeError, ValueError):  # pandas 2 must be told what pd.NA becomes.
            return part.to_numpy(dtype=float, na_value=np.nan)

    def take(self, rows: Any, names: Sequence[str]) -> "Table":
        """Return some rows of some columns."""
        part = self.frame.iloc[:, _as_slice([self.place(name) for name in names])]
        return Table(part.iloc[rows], list(names))

    def label(self, row: int) -> str:
        """Name a row as the user's index does."""
        return repr(self.frame.index[row : row + 1].tolist()[0])


class SparseTable(Table):
    """A scipy matrix under some names. Its ``frame`` has only the index."""

    def __init__(self, matrix: Numbers, names: list[str], index: pd.Index) -> None:
        super().__init__(pd.DataFrame(index=index), names)
        self._matrix = matrix
        self.numeric = self.sparse = frozenset(names)

    def column(self, name: str) -> pd.Series:
        values = self._matrix[:, [self._places[name]]].toarray()
        return pd.Series(values[:, 0], name=name)

    labels = column

    def _read(self, places: slice | list[int], as_sparse: bool) -> Numbers:
        return self._matrix[:, places]


def _as_slice(places: list[int]) -> slice | list[int]:
    """Turn a run of places into a slice, which is much faster to copy through."""
    if places and places == list(range(places[0], places[0] + len(places))):
        return slice(places[0], places[0] + len(places))
    return places


def is_polars(data: Any) -> bool:
    return type(data).__module__.partition(".")[0] == "polars"


def is_dask(data: Any) -> bool:
    return type(data).__module__.partition(".")[0] in ("dask", "dask_expr")


def refuse_sparse(data: Any, role: str) -> None:
    if sparse.is_scipy(data):
        raise TypeError(
            f"{role} is a sparse matrix, which can only be the exog of "
            f"Fridge(endog, exog), or new rows for it. Pass {role}.toarray()."
        )


def refuse_dask(data: Any, role: str) -> None:
    if is_dask(data):
        raise TypeError(
            f"{role} is a Dask collection, which only Fridge.from_formula and a fit's "
            f"predict take. Pass {role}.compute(), or a sample that fits in memory."
        )


def as_frame(data: Any, role: str) -> pd.DataFrame:
    """Read a pandas or Polars frame, a mapping of columns, records, or one row."""
    refuse_sparse(data, role)
    refuse_dask(data, role)
    if isinstance(data, pd.DataFrame):
        return data
    if is_polars(data) and hasattr(data, "get_columns"):
        return pd.DataFrame({c.name: from_polars(c) for c in data.get_columns()})
    if isinstance(data, pd.Series):
        data = data.to_dict()
    if isinstance(data, Mapping):
        one_row = len(data) > 0 and all(np.ndim(v) == 0 for v in data.values())
        try:
            return pd.DataFrame([dict(data)] if one_row else dict(data))
        except ValueError as error:
            raise DataError(f"The columns of {role} make no table: {error}") from None
    if is_records(data):
        return pd.DataFrame(data)
    raise TypeError(
        f"{role} must be a data frame or a dict of columns, but is of type "
        f"{type(data).__name__}."
    )


def has_index(data: Any) -> bool:
    """Say whether the user's data label their rows."""
    columns = data.values() if isinstance(data, Mapping) else [data]
    return any(isinstance(column, pd.Series | pd.DataFrame) for column in columns)


def is_records(data: Any) -> bool:
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    return isinstance(data, list) and len(data) > 0 and isinstance(data[0], Mapping)


def from_polars(column: Any) -> Any:
    """Convert a Polars column by hand, since its own way needs pyarrow."""
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list())
    if kind == "Categorical":
        return pd.Categorical(column.to_list())
    if kind in ("Struct", "Array", "List", "Int128"):
        return pd.Series(column.to_list(), dtype=object)
    return column.to_numpy()
