"""Evaluating one Python expression of a formula, such as ``np.log(x)``.

Columns are looked up and never spliced into code, so a name cannot run as code,
and a column called ``C`` or ``I`` does not hide the function.
"""

import ast
import contextlib
import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design.context import STANDARD, Context
from fridgestat._design.kinds import blame_text
from fridgestat._design.names import refuse_function, refuse_name
from fridgestat._design.table import Table
from fridgestat._types import Bools
from fridgestat.exceptions import FormulaError

# An expression that calls one of these deals with missing values itself.
_FILLERS = {"fillna", "isna", "isnull", "notna", "notnull", "isnan", "nan_to_num"}

State = dict[str, Any]


@dataclass(frozen=True)
class Coded:
    """What ``C(...)`` returns: values to treat as levels, and how to code them."""

    data: Any
    contrast: Any = None
    levels: Any = None


@dataclass(frozen=True)
class Expression:
    """Code whose names are resolved: ``inputs`` are the columns among them."""

    code: str
    inputs: tuple[str, ...]
    outer: tuple[str, ...]  # The names that come from the context.

    @property
    def fills_gaps(self) -> bool:
        calls = [n.func for n in ast.walk(_parse(self.code)) if isinstance(n, ast.Call)]
        return any(ast.unparse(f).rpartition(".")[2] in _FILLERS for f in calls)


def quoted_name(node: ast.AST) -> str | None:
    """Return the column that ``Q("name")`` stands for."""
    match node:
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=name)]):
            return str(name)
    return None


class _Rewriter(ast.NodeTransformer):
    """Turn columns into lookups, and pass each function through ``_call``."""

    def __init__(self, code: str, is_column: Callable[[str, bool], bool]) -> None:
        self._code, self._is_column = code, is_column
        self._bound: set[str] = set()
        self.columns: list[str] = []
        self.values: list[str] = []
        self.functions: list[str] = []

    def rewrite(self) -> ast.Expression:
        tree = _parse(self._code)
        for node in ast.walk(tree):
            if isinstance(node, ast.arg):
                self._bound.add(node.arg)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                self._bound.add(node.id)
        rewritten: ast.Expression = self.visit(tree)
        return ast.fix_missing_locations(rewritten)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if (name := quoted_name(node)) is not None:
            return self._lookup(name)
        function = node.func
        if isinstance(function, ast.Name):
            if function.id not in self._bound:
                self.functions.append(function.id)
        elif isinstance(function, ast.Attribute):
            function.value = self._visit_owner(function.value)
        else:
            function = self.visit(function)
        return ast.Call(
            ast.Call(ast.Name("_call", ast.Load()), [function], []),
            [self.visit(argument) for argument in node.args],
            [self.visit(keyword) for keyword in node.keywords],
        )

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if self._is_column(name := ast.unparse(node), False):  # Such as Sepal.Length.
            return self._lookup(name)
        node.value = self._visit_owner(node.value)
        return node

    def visit_Name(self, node: ast.Name, owner: bool = False) -> ast.expr:
        if node.id in self._bound:
            return node
        # The parser folds some letters, such as µ, and the column's name is unfolded.
        name = ast.get_source_segment(self._code, node) or node.id
        if self._is_column(name, owner):
            return self._lookup(name)
        self.values.append(node.id)
        return node

    def _visit_owner(self, node: ast.expr) -> ast.expr:
        if isinstance(node, ast.Name):
            return self.visit_Name(node, owner=True)
        visited: ast.expr = self.visit(node)
        return visited

    def _lookup(self, name: str) -> ast.expr:
        self.columns.append(name)
        columns = ast.Name("_columns", ast.Load())
        return ast.Subscript(columns, ast.Constant(name), ast.Load())


def _parse(code: str) -> ast.Expression:
    return ast.parse(code, mode="eval")


def resolve(
    code: str, table: Table, namespace: Mapping[str, Any], context: Context
) -> Expression | str:
    """Resolve an expression's names, or return the one column that it stands for."""
    try:
        body = _parse(code).body
    except (SyntaxError, ValueError):
        refuse_name(code, table, ", nor is that Python code")

    def outer(name: str) -> Any:
        with contextlib.suppress(KeyError):
            return namespace[name]
        return STANDARD.get(name)

    def is_column(name: str, owner: bool) -> bool:
        return name in table and not (owner and isinstance(outer(name), ModuleType))

    rewriter = _Rewriter(code, is_column)
    rewriter.rewrite()
    for name in rewriter.columns:
        if name not in table:
            refuse_name(name, table)
    if (column := quoted_name(body)) is not None:
        return column
    own = {}
    for name in rewriter.functions:
        if name != "C" and name in namespace and callable(namespace[name]):
            own[name] = namespace[name]
        elif name not in STANDARD:
            refuse_function(name)
    for name in rewriter.values:
        if name in namespace:
            own[name] = namespace[name]
        elif name not in STANDARD:
            refuse_name(code if isinstance(body, ast.Attribute) else name, table)
    _check_inputs(code, rewriter.values, rewriter.columns, own, table)
    for name, value in own.items():
        context.capture(name, value)
    return Expression(code, tuple(dict.fromkeys(rewriter.columns)), tuple(own))


def _check_inputs(
    code: str, values: list[str], columns: list[str], own: dict[str, Any], table: Table
) -> None:
    """Insist that rows come from the data, since new data must replace them."""
    for name, value in own.items():
        by_row = isinstance(value, np.ndarray | pd.Series | pd.DataFrame)
        if by_row and value.shape[:1] == (len(table),):
            refuse_name(
                name, table, ", and a formula takes its rows from the data alone"
            )
    if not columns:
        refuse_name(values[-1] if values else code, table)


class _Transforms:
    """Gives ``center``, ``bs`` and the like their state, and only complete rows."""

    def __init__(self, states: tuple[State, ...] | None, usable: Bools) -> None:
        self._saved = None if states is None else iter(states)
        self._usable = usable
        self.states: list[State] = []

    def __call__(self, function: Any) -> Any:
        factory = getattr(function, "__patsy_stateful_transform__", None)
        if factory is None:
            return function
        return lambda *args, **kwargs: self._apply(factory(), args, kwargs)

    def _apply(self, transform: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        rows = self._usable.copy()
        by_row = [np.shape(arg)[:1] == rows.shape for arg in args]
        args = [
            np.asarray(a, float) if b else a for a, b in zip(args, by_row, strict=True)
        ]
        for arg in (a for a, b in zip(args, by_row, strict=True) if b):
            if np.isinf(arg[rows]).any():
                raise ValueError("its argument has an infinite value (inf)")
            rows &= ~np.isnan(arg).any(axis=tuple(range(1, arg.ndim)))
        args = [a[rows] if b else a for a, b in zip(args, by_row, strict=True)]
        if self._saved is not None:
            state = next(self._saved)
        elif rows.any():
            state = self._learn(transform, args, kwargs)
        else:
            state = {"attributes": {}, "shape": ()}
        self.states.append(state)
        out = np.full((len(rows), *state["shape"]), np.nan)
        if rows.any():
            vars(transform).update(copy.deepcopy(state["attributes"]))
            out[rows] = transform.transform(*args, **kwargs)
        return pd.Series(out) if out.ndim == 1 else out

    @staticmethod
    def _learn(transform: Any, args: list[Any], kwargs: dict[str, Any]) -> State:
        transform.memorize_chunk(*args, **kwargs)
        transform.memorize_finish()
        # patsy sums in long doubles, whose layout differs between machines.
        attributes = {
            key: value.astype(float) if _is_long(value) else value
            for key, value in vars(transform).items()
        }
        shape = np.shape(transform.transform(*args, **kwargs))[1:]
        return {"attributes": attributes, "shape": shape}


def _is_long(value: Any) -> bool:
    return getattr(value, "dtype", None) == np.longdouble


def evaluate(
    expression: Expression,
    table: Table,
    context: Context,
    usable: Bools,
    states: tuple[State, ...] | None,
) -> tuple[Any, tuple[State, ...]]:
    """Return the value and the transforms' states, learnt here if none are given."""

    def is_column(name: str, owner: bool) -> bool:
        module = isinstance(context.get(name, STANDARD.get(name)), ModuleType)
        return name in expression.inputs and not (owner and module)

    code = compile(_Rewriter(expression.code, is_column).rewrite(), "<formula>", "eval")
    own = {name: context[name] for name in expression.outer}

    def run(columns: dict[str, pd.Series]) -> tuple[Any, tuple[State, ...]]:
        call = _Transforms(states, usable)
        scope = {**STANDARD, **own, "C": Coded, "_columns": columns, "_call": call}
        with np.errstate(all="ignore"):
            return eval(code, scope), tuple(call.states)

    columns = {name: table.column(name) for name in expression.inputs}
    whole = {k: v.astype(float) for k, v in columns.items() if v.dtype.kind == "i"}
    try:
        answer = run(columns)
    except Exception as error:
        blame_text(list(columns.values()))
        raise FormulaError(
            f"`{expression.code}` could not be evaluated: {error} "
            f"({type(error).__name__})."
        ) from error
    # Integers wrap around in silence, as in I(income**4), so try floats too.
    if whole and getattr(answer[0], "dtype", None) in (np.int64, np.float64):
        with contextlib.suppress(Exception):
            answer = run(columns | whole)
    return answer
