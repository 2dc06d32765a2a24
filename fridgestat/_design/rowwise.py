"""Deciding from an expression's steps whether a row's value depends on other rows.

A step that turns columns into something with no rows is a statistic, and is remembered.
Any other step that takes a column must be known to treat each row apart.
"""

import ast
from collections.abc import Mapping
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fridgestat._design.calls import transform_class
from fridgestat._design.memory import Memory, as_statistic

Span = tuple[int | None, ...]


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# The functions, methods and attributes of numpy, pandas and formulas that treat each
# row apart, besides the ufuncs. A sum or the like that still has rows ran across them.
_BY_ROW = _names("""
    I Coded surv cbind
    abs add sub subtract mul multiply div divide truediv floordiv mod pow radd rsub rmul
    rdiv rtruediv rfloordiv rmod rpow divmod eq ne lt le gt ge between isclose
    round around round_ fix clip where mask select choose sinc i0 real imag angle
    isposinf isneginf fillna combine_first isna isnull notna notnull nan_to_num
    astype view copy rename values array asarray asanyarray to_numpy to_frame tolist
    to_list dtype convert_dtypes infer_objects to_numeric to_timedelta Series DataFrame
    Index DatetimeIndex TimedeltaIndex Categorical ravel flatten squeeze atleast_1d
    float64 float32 int64 int32 bool bool_ ones_like zeros_like full_like
    column_stack stack vstack concat transpose T str dt cat
    sum prod mean median min max amin amax ptp std var any all count count_nonzero norm
    average nansum nanprod nanmean nanmedian nanmin nanmax nanstd nanvar argmin argmax
    idxmin idxmax
""")
# These do so for the rows in one argument, whose place and name are given.
_LOOKUPS = {
    **dict.fromkeys(_names("map replace reshape dot"), (0, "a")),
    **dict.fromkeys(_names("cut digitize interp vander"), (0, "x")),
    "isin": (0, "element"),
    "searchsorted": (1, "v"),
    "take": (1, "indices"),
}
# What these do depends on a function that they are given, or on the values.
_OPAQUE = _names("""
    apply pipe transform combine piecewise apply_along_axis polyval to_datetime
    list tuple zip enumerate
""")
_LIBRARIES = ("numpy", "pandas", "patsy", "builtins", "fridgestat")
_ACCESSORS = ("str", "dt", "cat")
_ORDERINGS = _names("lt le gt ge between clip")


class Trace(NamedTuple):
    """One evaluation: the value of each part of the code, and which are columns."""

    values: dict[Span, Any]
    columns: dict[Span, str]
    bound: set[str]  # The names of lambdas' arguments and of loops' variables.


def span(node: ast.expr) -> Span:
    return node.lineno, node.col_offset, node.end_lineno, node.end_col_offset


def study(code: str, trace: Trace, n_rows: int) -> tuple[Memory, bool]:
    """Return what to remember, and whether the rows still depend on each other."""
    steps = _Steps(code, trace, n_rows)
    steps.has_rows(ast.parse(code, mode="eval").body)
    columns = {
        name: trace.values[place]
        for place, name in trace.columns.items()
        if place in trace.values
    }
    types = {
        name: pd.Index(column.iloc[:0].copy())
        for name, column in columns.items()
        if _kind(column) in steps.kinds_seen
    }
    if steps.pools_rows:  # Its statistics, such as len(x), must fit the rows given.
        return Memory(types=types), True
    return Memory(steps.statistics, types, steps.opaque), False


def _kind(value: Any) -> str:
    dtype = getattr(value, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype):
        return "categories"
    kinds = {"m": "times", "M": "times", "i": "numbers", "f": "numbers"}
    return kinds.get(getattr(dtype, "kind", ""), "other")


class _Steps:
    def __init__(self, code: str, trace: Trace, n_rows: int) -> None:
        self._code, self._trace, self._n_rows = code, trace, n_rows
        self.statistics: dict[str, Any] = {}
        self.kinds_seen: set[str] = set()  # Those whose exact type shows in the value.
        self.pools_rows = self.opaque = False

    def has_rows(self, node: ast.expr) -> bool:
        """Say whether a part of the code varies by row, and judge its steps."""
        if span(node) in self._trace.columns:
            return True
        inner = [part for part in ast.walk(node) if isinstance(part, ast.expr)]
        if not any(span(part) in self._trace.columns for part in inner):
            return False
        statistic = as_statistic(self._value(node), self._n_rows)
        if statistic is not None and self._stands_alone(node):
            self.statistics[str(ast.get_source_segment(self._code, node))] = statistic
            return False
        operands = _operands(node)
        rows = [operand for operand in operands if self.has_rows(operand)]
        if not rows:  # Rows cannot be made from statistics, as by arange(len(x)).
            sized = isinstance(self._value(node), np.ndarray | pd.Series | list)
            self.pools_rows |= sized and len(self._value(node)) == self._n_rows
            return False
        self.pools_rows |= not self._is_by_row(node, operands, rows)
        return True

    def _value(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Constant):
            return node.value
        return self._trace.values.get(span(node))

    def _stands_alone(self, node: ast.expr) -> bool:
        """Say whether it shares no variable with the code around it."""
        parts = list(ast.walk(node))
        names = [part for part in parts if isinstance(part, ast.Name)]
        own = {part.arg for part in parts if isinstance(part, ast.arg)}
        own |= {name.id for name in names if isinstance(name.ctx, ast.Store)}
        shared = ({name.id for name in names} & self._trace.bound) - own
        return not (shared or any(isinstance(part, ast.NamedExpr) for part in parts))

    def _is_by_row(
        self, node: ast.expr, operands: list[ast.expr], rows: list[ast.expr]
    ) -> bool:
        match node:
            case ast.Call():
                return self._call(node, operands, rows)
            case ast.Attribute(value=owner, attr=name):
                return self._member(owner, name)
            case ast.Subscript(value=owner, slice=key):
                return self._subscript(owner, key, rows)
            case ast.BinOp(op=ast.MatMult(), left=left):
                return rows == [left]
            case ast.Compare(ops=ops):
                if not all(isinstance(op, ast.Eq | ast.NotEq) for op in ops):
                    self.kinds_seen.add("categories")
                return self._unaligned(operands, rows)
            case ast.BinOp() | ast.UnaryOp() | ast.IfExp():
                return self._unaligned(operands, rows)
            case ast.List() | ast.Tuple() | ast.Dict() | ast.Starred():
                return True
        return self._leave_to_trial()

    def _leave_to_trial(self) -> bool:
        self.opaque = True
        self.kinds_seen |= {"categories", "times"}
        return True

    def _unaligned(self, operands: list[ast.expr], rows: list[ast.expr]) -> bool:
        """Rule out a Series such as ``x[1:]``, which pandas matches by position."""
        others = (self._value(one) for one in operands if one not in rows)
        return not any(isinstance(value, pd.Series) for value in others)

    def _member(self, owner: ast.expr, name: str) -> bool:
        if name == "cat":
            self.kinds_seen.add("categories")
        if name == "codes":
            return self._has_set_categories(owner)
        if _is_accessor(owner):
            return name != "get_dummies"
        value = self._value(owner)
        if isinstance(value, pd.DatetimeIndex | pd.TimedeltaIndex):
            return self._leave_to_trial()
        if _kind(value) == "times" and name in ("values", "array"):
            self.kinds_seen.add("times")
        return name in _BY_ROW or (isinstance(value, pd.DataFrame) and name in value)

    def _has_set_categories(self, node: ast.expr) -> bool:
        """Say whether categories are remembered or listed, not found in the rows."""
        if span(node) in self._trace.columns:
            self.kinds_seen.add("categories")
            return True
        match node:
            case ast.Attribute(value=owner):
                return self._has_set_categories(owner)
            case ast.Call(func=function):
                name = getattr(self._value(function), "__name__", "")
                options = [self._value(one) for one in _arguments(node).values()]
                if name == "Categorical":
                    return not {1, "categories"}.isdisjoint(_arguments(node))
                if name == "astype":
                    return getattr(options[0], "categories", None) is not None
                return name in ("cut", "set_categories", "reorder_categories")
        return False

    def _subscript(self, owner: ast.expr, key: ast.expr, rows: list[ast.expr]) -> bool:
        if owner not in rows:  # It looks each row up in a table, or joins columns.
            self.kinds_seen.add("numbers")
            return self._value(owner) is not np.r_
        if key in rows:
            return False
        if _is_accessor(owner):
            return True
        if isinstance(self._value(owner), pd.DataFrame):
            return not isinstance(key, ast.Slice)
        match key:
            case ast.Tuple(elts=[ast.Slice(lower=None, upper=None, step=None), *_]):
                return True
        return False

    def _call(
        self, node: ast.Call, operands: list[ast.expr], rows: list[ast.expr]
    ) -> bool:
        function, arguments = self._value(node.func), _arguments(node)
        if transform_class(function) is not None:
            return True
        if isinstance(function, np.ufunc) and function.signature is None:
            return self._unaligned(operands, rows)
        owner = node.func.value if isinstance(node.func, ast.Attribute) else None
        name = getattr(node.func, "attr", "")
        if owner in rows:  # A method, whose owner counts as its first argument.
            assert owner is not None
            if _is_accessor(owner):
                return self._member(owner, name)
            arguments = {0: owner} | {
                key + 1 if isinstance(key, int) else key: argument
                for key, argument in arguments.items()
            }
        elif _is_from_library(function):
            name = function.__name__
        else:
            return self._leave_to_trial()
        self._note_types(node, name, rows)
        if name in _OPAQUE or function is map:
            return self._leave_to_trial()
        if name in _LOOKUPS:
            return self._lookup(name, arguments, rows)
        by_neighbours = not {"method", "limit"}.isdisjoint(arguments)
        return name in _BY_ROW and not by_neighbours and self._unaligned(operands, rows)

    def _note_types(self, node: ast.Call, name: str, rows: list[ast.expr]) -> None:
        takes_times = any(_kind(self._value(one)) == "times" for one in rows)
        if takes_times and _kind(self._value(node)) == "numbers":
            self.kinds_seen.add("times")
        if name == "astype":  # As text, 2 and 2.0 differ.
            self.kinds_seen.add("numbers")
        if name in _ORDERINGS:
            self.kinds_seen.add("categories")

    def _lookup(
        self, name: str, arguments: Mapping[Any, ast.expr], rows: list[ast.expr]
    ) -> bool:
        place, keyword = _LOOKUPS[name]
        if rows != [arguments.get(place, arguments.get(keyword))]:
            return False
        if name == "cut":  # A number of bins would divide these rows' range.
            bins = self._value(arguments.get(1) or arguments["bins"])
            return not isinstance(bins, int | np.integer)
        if name == "reshape":  # The training rows' number would not fit.
            sizes = (ast.walk(one) for one in arguments.values() if one not in rows)
            return not any(isinstance(n, ast.Name) for size in sizes for n in size)
        return True


def _operands(node: ast.expr) -> list[ast.expr]:
    """List the parts that a step takes, which for a method include its owner."""
    if isinstance(node, ast.Call):
        function = node.func
        first = function.value if isinstance(function, ast.Attribute) else function
        return [first, *_arguments(node).values()]
    return _parts(node)


def _parts(node: ast.AST) -> list[ast.expr]:
    return [
        part
        for child in ast.iter_child_nodes(node)
        for part in ([child] if isinstance(child, ast.expr) else _parts(child))
    ]


def _arguments(node: ast.Call) -> dict[Any, ast.expr]:
    return {**dict(enumerate(node.args)), **{k.arg: k.value for k in node.keywords}}


def _is_accessor(node: ast.expr) -> bool:
    return isinstance(node, ast.Attribute) and node.attr in _ACCESSORS


def _is_from_library(function: Any) -> bool:
    """Say whether its name tells what it does, as that of a user's own does not."""
    owner = getattr(function, "__self__", None)
    module = str(getattr(function, "__module__", ""))
    library = module if "polynomial" in module else module.partition(".")[0]
    if library == "builtins" and isinstance(function, FunctionType):  # Made by exec.
        return False
    named = hasattr(function, "__name__") and not isinstance(function, np.vectorize)
    return named and library in _LIBRARIES and isinstance(owner, ModuleType | None)
