"""Learning a formula's stateful transforms from a frame that is read in parts."""

import ast
import contextlib
from dataclasses import replace
from typing import Any, NamedTuple

from patsy import state

from fridgestat._design.calls import SPLINES, transform_class
from fridgestat._design.context import STANDARD, Context
from fridgestat._design.expressions import Expression
from fridgestat._design.terms import Variable
from fridgestat._design.transforms import State
from fridgestat._types import Floats
from fridgestat.exceptions import FormulaError


class Spread(NamedTuple):
    """Some values' number, mean, and sum of squares about that."""

    n: int = 0
    mean: Any = 0.0
    squares: Any = 0.0
    shape: tuple[int, ...] = ()  # Of one row's value.

    @classmethod
    def of(cls, values: Floats) -> "Spread":
        if not len(values):
            return cls()
        table = values.reshape(len(values), -1)
        mean = table[0] + (table - table[0]).mean(axis=0)
        return cls(
            len(table), mean, ((table - mean) ** 2).sum(axis=0), values.shape[1:]
        )

    def merged(self, other: "Spread") -> "Spread":
        if not (self.n and other.n):
            return self if self.n else other
        n, gap = self.n + other.n, other.mean - self.mean
        squares = self.squares + other.squares + gap**2 * (self.n * other.n / n)
        return Spread(n, self.mean + gap * (other.n / n), squares, self.shape)


class Call(NamedTuple):
    """One call of a stateful transform."""

    transform: Any
    argument: Expression

    def state(self, spread: Spread) -> State | None:
        """Return None for a spline, which needs only its argument's range."""
        if self.transform is state.Center:
            learnt = {"sum": spread.mean * spread.n, "count": spread.n}
            return State("center", learnt, spread.shape)
        if self.transform is state.Standardize:
            learnt = {"count": spread.n, "mean": spread.mean}
            learnt["sum_of_squares"] = spread.squares
            return State("standardize", learnt, spread.shape)
        return None


def stateful_calls(variable: Variable, context: Context) -> list[Call]:
    """List a variable's calls in the order that they are made, or refuse them."""
    if isinstance(variable, str):
        return []
    scope, found = {**STANDARD, **context}, []
    for node in ast.walk(ast.parse(variable.code, mode="eval")):
        if isinstance(node, ast.Call) and (transform := _transform(node.func, scope)):
            found.append((node, transform))
    found.sort(key=lambda pair: (pair[0].lineno, pair[0].col_offset))
    calls = []
    for node, transform in found:
        if any(other is not node and other in ast.walk(node) for other, _ in found):
            raise FormulaError(
                f"`{variable.code}` nests stateful transforms, each of which would "
                "take another pass over a Dask frame. Make the inner one a column."
            )
        options = {keyword.arg: keyword.value for keyword in node.keywords}
        _check(variable.code, transform, options, len(node.args))
        first = node.args[0] if node.args else options.get("x")
        code = ast.get_source_segment(variable.code, first) if first else None
        if code is None:
            raise FormulaError(f"`{variable.code}` has nothing to transform.")
        settings = [one for one in (*node.args, *options.values()) if one is not first]
        if any(variable.columns_in(setting) for setting in settings):
            raise FormulaError(
                f"`{variable.code}` works out its knots or other settings from the "
                "data, which would take another pass over a Dask frame. Compute them "
                "first, and give them as numbers."
            )
        calls.append(Call(transform, replace(variable, code=code)))
    return calls


def _transform(node: ast.expr, scope: dict[str, Any]) -> Any:
    with contextlib.suppress(KeyError, AttributeError):
        root, *members = ast.unparse(node).split(".")
        function = scope[root]
        for member in members:
            function = getattr(function, member)
        return transform_class(function)
    return None


def _check(code: str, transform: Any, options: dict[Any, Any], n_args: int) -> None:
    if transform in SPLINES:
        constraints = getattr(options.get("constraints"), "value", None)
        if ("knots" not in options and n_args < 3) or constraints == "center":
            raise FormulaError(
                f"On a Dask frame, `{code}` needs explicit knots, as in "
                "bs(x, knots=[10, 20]), and cannot be centred: quantiles and means of "
                "the basis would take more passes over the data."
            )
    elif transform not in (state.Center, state.Standardize):
        raise FormulaError(
            f"`{code}` has a stateful transform that cannot be learnt from a Dask "
            "frame. Those that can are center, standardize, and splines with knots."
        )
