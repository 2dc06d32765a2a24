"""From a formula's text to its terms, with R's dot.

patsy parses the text. The tree is expanded here, because patsy has no dot and
recurses once for each term.
"""

import math
import re
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import patsy
from patsy.parse_formula import parse_formula

from fridgestat._design.expressions import Expression, call_parts
from fridgestat._limits import approximate
from fridgestat.exceptions import FormulaError, FormulaWarning, TooLargeError, _warn

# A column's name, or an expression.
Variable = str | Expression
Term = tuple[Variable, ...]

MAX_GENERATED = 250_000

_STRINGS = re.compile(r""" "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' """, re.VERBOSE)
_CARET = re.compile(r"\^\s*[-\d.]")


@dataclass(frozen=True)
class Terms:
    """A formula, expanded. ``named`` holds the variables that it spells out."""

    response: Variable
    terms: list[Term]
    intercept: bool
    named: frozenset[Variable]
    # The arguments of its offset() and strata(), under those names.
    specials: dict[str, tuple[Variable, ...]] = field(default_factory=dict)

    @cached_property
    def variables(self) -> dict[Variable, None]:
        """The predictors, in order."""
        return dict.fromkeys(variable for term in self.terms for variable in term)


@dataclass
class _Sum:
    """Terms in order, each under a key that ignores the order of its variables."""

    terms: dict[Any, Term] = field(default_factory=dict)
    intercept: bool | None = None  # None until a 0 or a 1 says.
    special: str | None = None  # Any offset() or strata() that is among them.


def _key(term: Term) -> Any:
    return term[0] if len(term) == 1 else frozenset(term)


def inputs_of(variable: Variable) -> tuple[str, ...]:
    return (variable,) if isinstance(variable, str) else variable.inputs


def refuse_width(count: int, what: str) -> None:
    if count > MAX_GENERATED:
        raise TooLargeError(
            f"{what} would make {approximate(count)} columns, and a formula may "
            f"generate {MAX_GENERATED:,}. Use fewer interactions, or merge levels."
        )


def expand(
    formula: str,
    columns: list[str],
    resolve: Callable[[str, str], Variable],
    roles: Container[str],
) -> Terms:
    """Expand a formula. ``resolve`` takes a leaf's text, as typed and as tidied.

    ``roles`` has the functions whose arguments are not predictors.
    """
    if not isinstance(formula, str):
        raise TypeError(
            'formula must be text such as "y ~ .", but is of type '
            f"{type(formula).__name__}. The formula comes first, then the data."
        )
    if _CARET.search(_STRINGS.sub("", formula)):
        raise FormulaError(
            "The formula has ^, which is not a power in Python. Write I(x**2) for a "
            'square, (a + b)**2 for interactions, or Q("x^2") for a column so named.'
        )
    try:
        tree = parse_formula(formula)
    except Exception as error:  # Python's tokenizer raises several kinds.
        reason = error.message if isinstance(error, patsy.PatsyError) else error
        raise FormulaError(
            f"The formula {formula[:200]!r} cannot be read: {reason}. A name that is "
            'not a Python name goes in Q("...").'
        ) from None
    if len(tree.args) != 2:
        raise FormulaError(f'The formula needs a response, as in "y ~ .": {formula!r}.')
    left, right = tree.args
    leaf = left.type == "PYTHON_EXPR" and left.token.extra != "."
    text = _typed(left) if leaf else left.origin.relevant_code()
    tidied = left.token.extra if leaf else text
    pair = left.type == "+" and [a.type for a in left.args] == ["PYTHON_EXPR"] * 2
    if pair and text not in columns and "+" in roles:  # As statsmodels writes it.
        tidied = f"cbind({', '.join(a.token.extra for a in left.args)})"
    elif not leaf and text not in columns:
        raise FormulaError(
            f"The response must be one column or expression, but is `{text}`. Put "
            "arithmetic inside I(...)."
        )
    response = resolve(text, text if text in columns else tidied)
    taken = set(inputs_of(response))
    expander = _Expander(
        [name for name in columns if name not in taken], resolve, roles
    )
    try:
        total = expander.visit(right)
    except RecursionError:
        raise FormulaError("The formula's brackets are nested too deeply.") from None
    if response in total.terms:
        raise FormulaError(f"The response `{text}` is also among the predictors.")
    for code in expander.idle:
        if code not in expander.named:  # To remove a column twice is harmless.
            _warn(
                f"`- {code}` removes nothing: it is not among the terms.",
                FormulaWarning,
            )
    named, specials = frozenset(expander.named), expander.specials
    # The dot leaves out the columns behind these, as it does one that an option names.
    spent = {c for own in specials.values() for v in own for c in inputs_of(v)} - named
    terms = [term for term in total.terms.values() if spent.isdisjoint(term)]
    return Terms(response, terms, total.intercept is not False, named, specials)


def _typed(leaf: Any) -> str:
    """Return a leaf's text as it was typed, without the brackets around it."""
    return str(leaf.token.origin.relevant_code())


class _Expander:
    def __init__(
        self,
        dot: list[str],
        resolve: Callable[[str, str], Variable],
        roles: Container[str],
    ) -> None:
        self._dot, self._resolve, self._roles = dot, resolve, roles
        self.specials: dict[str, tuple[Variable, ...]] = {}
        self.named: set[Variable] = set()
        self.idle: list[str] = []  # What a minus sign failed to remove.

    def visit(self, node: Any) -> _Sum:
        match node.type:
            case "ZERO" | "ONE":
                return _Sum(intercept=node.type == "ONE")
            case "+" | "-":
                return self._sum(node)
            case "**":
                return self._power(node)
            case ":" | "*" | "/":
                return self._product(node)
            case "PYTHON_EXPR":
                return self._leaf(node)
        raise FormulaError(
            f"`{node.origin.relevant_code()}` is not a term. A formula has one ~, a "
            'number goes inside I(...), and a column named by a number in Q("...").'
        )

    def _leaf(self, node: Any) -> _Sum:
        if node.token.extra == ".":
            return _Sum({name: (name,) for name in self._dot})
        code = node.token.extra
        role, arguments = call_parts(code)
        if role in self._roles:
            if not arguments or (role == "offset" and len(arguments) > 1):
                raise FormulaError(f"`{code}` needs one argument, as in {role}(x).")
            own = tuple(self._resolve(one, one) for one in arguments)
            self.specials[role] = tuple(
                dict.fromkeys(self.specials.get(role, ()) + own)
            )
            return _Sum(special=code)
        variable = self._resolve(_typed(node), code)
        self.named.add(variable)
        return _Sum({variable: (variable,)})

    def _sum(self, node: Any) -> _Sum:
        signed = []
        while node is not None and node.type in ("+", "-"):
            signed.append((node.type, node.args[-1]))
            node = node.args[0] if len(node.args) == 2 else None
        total = _Sum() if node is None else self.visit(node)
        for sign, operand in reversed(signed):
            part = self.visit(operand)
            total.special = total.special or part.special
            if sign == "-" and part.special:
                raise FormulaError(f"`{part.special}` can only be added to a formula.")
            if part.intercept is not None:
                total.intercept = part.intercept == (sign == "+")
            if sign == "-" and part.terms and total.terms.keys().isdisjoint(part.terms):
                self.idle.append(operand.origin.relevant_code())
            for key, term in part.terms.items():
                if sign == "+":
                    total.terms.setdefault(key, term)
                else:
                    total.terms.pop(key, None)
        return total

    def _operand(self, node: Any) -> dict[Any, Term]:
        part = self.visit(node)
        if part.special:
            raise FormulaError(
                f"`{part.special}` cannot be part of an interaction. Add it as a term "
                "of its own; for a slope in each stratum, also write x:C(g)."
            )
        if part.intercept:
            raise FormulaError(
                f"The intercept in `{node.origin.relevant_code()}` cannot be part of "
                "an interaction. Put arithmetic inside I(...)."
            )
        return part.terms

    def _product(self, node: Any) -> _Sum:
        left, right = map(self._operand, node.args)
        text = f"`{node.origin.relevant_code()[:80]}`"
        if node.type == "/":
            every = tuple(dict.fromkeys(v for term in left.values() for v in term))
            return _Sum(left | _cross({None: every}, right))
        refuse_width(len(left) * len(right), text)
        crossed = _cross(left, right)
        return _Sum(crossed if node.type == ":" else _union(left, right, crossed))

    def _power(self, node: Any) -> _Sum:
        text = node.origin.relevant_code()
        exponent = node.args[1].origin.relevant_code()
        base = self._operand(node.args[0])
        if not exponent.isdecimal() or int(exponent) < 1:
            raise FormulaError(
                f"In `{text}`, ** means interactions up to a whole order of 1 or more. "
                f"For a power, write I({text})."
            )
        if len(base) == 1 and int(exponent) > 1:
            _warn(
                f"In a formula `{text}` is just `{node.args[0].origin.relevant_code()}`"
                f", since ** means interactions. For a power, write I({text}).",
                FormulaWarning,
            )
        order = min(int(exponent), len(base))
        count = sum(math.comb(len(base), k) for k in range(2, min(order, 30) + 1))
        refuse_width(count, f"`{text[:80]}`")
        terms = newest = base
        for _ in range(order - 1):
            newest = {k: t for k, t in _cross(newest, base).items() if k not in terms}
            terms = terms | newest
        return _Sum(terms)


def _cross(left: dict[Any, Term], right: dict[Any, Term]) -> dict[Any, Term]:
    terms: dict[Any, Term] = {}
    for a in left.values():
        for b in right.values():
            term = tuple(dict.fromkeys(a + b))
            terms.setdefault(_key(term), term)
    return terms


def _union(*parts: dict[Any, Term]) -> dict[Any, Term]:
    terms: dict[Any, Term] = {}
    for part in parts:
        for key, term in part.items():
            terms.setdefault(key, term)
    return terms
