"""Evaluating one Python expression of a formula, such as ``np.log(x)``.

Columns are looked up and never spliced into code, so a name cannot run as code,
and a column called ``C`` or ``I`` does not hide the function.
"""

import ast
import contextlib
import re
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design.arithmetic import OPERATOR_NAMES, OPERATORS
from fridgestat._design.calls import Calls
from fridgestat._design.context import STANDARD, Context
from fridgestat._design.kinds import blame_text, is_boolean
from fridgestat._design.memory import Memory
from fridgestat._design.names import refuse_function, refuse_name
from fridgestat._design.rowwise import Span, Trace, span
from fridgestat._design.table import Table
from fridgestat._design.transforms import State
from fridgestat._types import Bools
from fridgestat.exceptions import DataError, FormulaError, TooLargeError

# An expression that calls one of these has to see the rows with missing values.
_GAP_AWARE = {
    *("fillna", "isna", "isnull", "notna", "notnull", "isnan", "nan_to_num"),
    *("ffill", "bfill", "interpolate", "shift", "diff", "rolling", "pct_change"),
}
# The parts of an expression that may be columns, or statistics of them.
_STEPS = (
    *(ast.Name, ast.Attribute, ast.Call, ast.Subscript, ast.BinOp, ast.UnaryOp),
    *(ast.Compare, ast.BoolOp, ast.IfExp, ast.List, ast.ListComp, ast.DictComp),
)


@dataclass(frozen=True)
class Coded:
    """What ``C(...)`` returns: values to treat as levels, and how to code them."""

    data: Any
    contrast: Any = None
    levels: Any = None

    def __post_init__(self) -> None:
        if isinstance(inner := self.data, Coded):  # The outer C overrides the inner.
            for name in ("data", "contrast", "levels"):
                if name == "data" or getattr(self, name) is None:
                    object.__setattr__(self, name, getattr(inner, name))
        if isinstance(self.contrast, str):
            raise TypeError(f"write the contrast without quotes, as {self.contrast}")
        if self.levels is not None and np.ndim(self.levels) != 1:
            raise TypeError("levels must be a list of the levels")


@dataclass(frozen=True)
class Expression:
    """Code whose names are resolved: ``inputs`` are the columns among them."""

    code: str
    inputs: tuple[str, ...]
    outer: tuple[str, ...]  # The names that come from the context.
    # Whether a sum of booleans counts them, and a transform takes times in days.
    # Neither holds for an expression that was saved in format 1 or 2.
    converts: bool = False

    @property
    def gap_aware_calls(self) -> list[ast.Call]:
        calls = [n for n in ast.walk(_parse(self.code)) if isinstance(n, ast.Call)]
        return [
            call
            for call in calls
            if ast.unparse(call.func).rpartition(".")[2] in _GAP_AWARE
        ]

    def given(self, memory: Memory) -> "Expression":
        """Leave out the inputs that are read only by remembered statistics."""
        if not memory.statistics:
            return self
        rewriter = _Rewriter(
            self.code, lambda name, owner: name in self.inputs, memory.statistics
        )
        rewriter.rewrite()
        return replace(self, inputs=tuple(dict.fromkeys(rewriter.columns.values())))

    def columns_in(self, node: ast.expr) -> list[str]:
        """List the inputs that a part of the code reads."""
        code = ast.get_source_segment(self.code, node)
        rewriter = _Rewriter(f"({code})", lambda name, owner: name in self.inputs)
        rewriter.rewrite()
        return list(rewriter.columns.values())

    def uses_attribute(self, name: str) -> bool:
        nodes = ast.walk(_parse(self.code))
        return any(isinstance(n, ast.Attribute) and n.attr == name for n in nodes)


def call_parts(code: str) -> tuple[str, list[str]]:
    """Return the function that some code calls and its arguments' code, if it does."""
    with contextlib.suppress(SyntaxError, ValueError):
        match _parse(code).body:
            case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
                # In the order that Surv takes them.
                named = sorted(keywords, key=lambda one: (one.arg == "event", one.arg))
                nodes = [*args, *(one.value for one in named)]
                return name, [
                    ast.get_source_segment(code, node) or "" for node in nodes
                ]
    return "", []


def quoted_name(node: ast.AST) -> str | None:
    """Return the column that ``Q("name")`` stands for."""
    match node:
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=name)]):
            return str(name)
    return None


class _Rewriter(ast.NodeTransformer):
    """Turn columns and known statistics into lookups.

    Each function passes through ``_call``, and each value through ``_record``.
    """

    def __init__(
        self,
        code: str,
        is_column: Callable[[str, bool], bool],
        statistics: Container[str] = (),
        counts_booleans: bool = False,
    ) -> None:
        self._code, self._is_column = code, is_column
        self._statistics, self._counts_booleans = statistics, counts_booleans
        self.bound: set[str] = set()
        self.columns: dict[Span, str] = {}
        self.values: list[str] = []
        self.functions: list[str] = []

    def rewrite(self) -> ast.Expression:
        tree = _parse(self._code)
        for node in ast.walk(tree):
            if isinstance(node, ast.arg):
                self.bound.add(node.arg)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                self.bound.add(node.id)
        rewritten: ast.Expression = self.visit(tree)
        return ast.fix_missing_locations(rewritten)

    def visit(self, node: ast.AST) -> Any:
        if not isinstance(node, _STEPS) or isinstance(
            getattr(node, "ctx", None), ast.Store
        ):
            return super().visit(node)
        code = self._statistics and ast.get_source_segment(self._code, node)
        if isinstance(code, str) and code in self._statistics:
            return _item("_statistics", code)
        return _recorded(node, super().visit(node))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if (name := quoted_name(node)) is not None:
            return self._lookup(name, node)
        function = node.func
        if isinstance(function, ast.Name):
            if function.id not in self.bound:
                self.functions.append(function.id)
        elif isinstance(function, ast.Attribute):
            function.value = self._visit_owner(function.value)
        else:
            function = self.visit(function)
        return ast.Call(
            _called("_call", _recorded(node.func, function)),
            [self.visit(argument) for argument in node.args],
            [self.visit(keyword) for keyword in node.keywords],
        )

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        name = OPERATOR_NAMES.get(type(node.op))
        if name is None:
            return node
        operands = [node.left, node.right]
        if self._counts_booleans and isinstance(node.op, ast.Add | ast.Sub):
            operands = [_called("_counted", operand) for operand in operands]
        return _called(name, *operands)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if self._counts_booleans and isinstance(node.op, ast.UAdd | ast.USub):
            node.operand = _called("_counted", node.operand)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if self._is_column(name := ast.unparse(node), False):  # Such as Sepal.Length.
            return self._lookup(name, node)
        node.value = self._visit_owner(node.value)
        return _called("_widened", node)

    def visit_Name(self, node: ast.Name, owner: bool = False) -> ast.expr:
        if node.id in self.bound:
            return node
        # The parser folds some letters, such as µ, and the column's name is unfolded.
        name = ast.get_source_segment(self._code, node) or node.id
        if self._is_column(name, owner):
            return self._lookup(name, node)
        self.values.append(node.id)
        return node

    def _visit_owner(self, node: ast.expr) -> ast.expr:
        if isinstance(node, ast.Name):
            return _recorded(node, self.visit_Name(node, owner=True))
        visited: ast.expr = self.visit(node)
        return visited

    def _lookup(self, name: str, node: ast.expr) -> ast.expr:
        self.columns[span(node)] = name
        return _item("_columns", name)


def _item(mapping: str, key: str) -> ast.expr:
    return ast.Subscript(ast.Name(mapping, ast.Load()), ast.Constant(key), ast.Load())


def _called(function: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])


def _recorded(original: ast.expr, rewritten: ast.expr) -> ast.expr:
    place: Any = span(original)
    return _called("_record", ast.Constant(place), rewritten)


def _parse(code: str) -> ast.Expression:
    return ast.parse(code, mode="eval")


def resolve(
    code: str, table: Table, namespace: Mapping[str, Any], context: Context
) -> Expression | str:
    """Resolve an expression's names, or return the one column that it stands for."""
    _refuse_random_effect(code, table)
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
    columns = list(dict.fromkeys(rewriter.columns.values()))
    for name in columns:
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
    _check_inputs(code, rewriter.values, columns, own, table)
    for name, value in own.items():
        context.capture(name, value)
    return Expression(code, tuple(columns), tuple(own), converts=True)


def _refuse_random_effect(code: str, table: Table) -> None:
    """Take a bare | between anything but conditions as lme4's, and not as an or."""

    def is_condition(node: ast.expr) -> bool:
        match node:
            case ast.BinOp(op=ast.BitOr() | ast.BitAnd(), left=left, right=right):
                return is_condition(left) and is_condition(right)
            case ast.UnaryOp(op=ast.Invert(), operand=operand):
                return is_condition(operand)
        name = quoted_name(node) or getattr(node, "id", None)
        if name is not None:
            return name in table and is_boolean(table.column(name))
        return isinstance(node, ast.Compare | ast.Call | ast.Attribute) and (
            call_parts(ast.unparse(node))[0] != "C"
        )

    try:
        body = _parse(re.sub(r"\|\s*\|", "|", code)).body
    except (SyntaxError, ValueError):
        return
    match body:
        case ast.BinOp(op=ast.BitOr(), right=right) if not is_condition(body):
            group = ast.unparse(right)
            raise FormulaError(
                f"`({code})` is a random effect, and this model has none. With "
                f"groups={group!r}, folds and resamples keep each group together, and "
                f"standard errors are clustered. C({group}) gives each its own "
                "intercept, and I(a | b) is a logical or."
            )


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


def evaluate(
    expression: Expression,
    table: Table,
    context: Context,
    usable: Bools,
    states: Sequence[State | None],
    memory: Memory,
) -> tuple[Any, tuple[State, ...], Trace]:
    """Return the value, the transforms' states, and the value of every step.

    The states are learnt here if none are given.
    """

    def is_column(name: str, owner: bool) -> bool:
        module = isinstance(context.get(name, STANDARD.get(name)), ModuleType)
        return name in expression.inputs and not (owner and module)

    def record(place: Span, value: Any) -> Any:
        trace.values[place] = value
        return value

    rewriter = _Rewriter(
        expression.code, is_column, memory.statistics, expression.converts
    )
    code = compile(rewriter.rewrite(), "<formula>", "eval")
    trace = Trace({}, rewriter.columns, rewriter.bound)
    own = {name: context[name] for name in expression.outer}

    columns = {n: memory.as_trained(table.column(n)) for n in expression.inputs}
    call = Calls(expression.code, states, usable, expression.converts)
    scope = {**STANDARD, **own, **OPERATORS, "C": Coded}
    scope |= {"_columns": columns, "_statistics": memory.statistics}
    try:
        with np.errstate(all="ignore"):
            value = eval(code, scope | {"_call": call, "_record": record})
    except (TooLargeError, DataError):
        raise
    except Exception as error:
        blame_text(list(columns.values()))
        raise FormulaError(
            f"`{expression.code}` could not be evaluated: {error} "
            f"({type(error).__name__})."
        ) from error
    return value, tuple(call.states), trace
