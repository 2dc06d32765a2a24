"""The one place that decides what kind a column is: numbers, levels, or neither."""

import datetime
import decimal
import numbers
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from fridgestat._design.wording import in_formula, listing, shown
from fridgestat._types import Floats
from fridgestat.exceptions import DataError, DataWarning, _warn

Level = str | bool | int | float

_DIGITS = r"(?:\d[\d.,'\s]*|[.,]\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"\s*\(?[-+\u2212]?[$€£¥]?\s*{_DIGITS}\s*[%$€£¥]?[-)]?\s*")
_MEASUREMENT = re.compile(rf"\s*[<>]?\s*[-+]?{_DIGITS}\s*[^\d\s]{{0,6}}\s*")
_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]*\d,\d+(?:[eE][-+]?\d+)?\s*")
_THOUSANDS = re.compile(r"\s*[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?\s*")
_DATE = re.compile(
    r"\s*(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](?:\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4}"
    r"|[A-Za-z]{3,9} \d\d?, \d{4})(?:[T ]\d\d?:\d\d.*)?\s*"
)
_MEANT_MARK = re.compile(r"[#%*]|-(?!\w)(?! \w)|(?<!\w)[-.](?=\d)|(?<=\d)\W(?=\d)")
_TIMES = (datetime.date, datetime.time, datetime.timedelta, pd.Period)
# Text is an identifier if it never repeats, or has this many levels that seldom do.
_MANY_LEVELS = 20
_FEW_ROWS = 5
_MOST_EXPLAINED, _MOST_NAMED = 8, 100
# From here on, neighbouring whole numbers share a float.
LEAST_ROUNDED = 2.0**53


def plain(column: pd.Series, name: str) -> pd.Series:
    """Convert to int64, float64, bool, object, a category or a time, by position."""
    column = column.set_axis(pd.RangeIndex(len(column))).rename(name)
    if isinstance(column.dtype, pd.ArrowDtype):
        column = _from_arrow(column)
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype) or dtype.kind in "mM":
        return column.copy()
    if dtype.kind == "c":
        raise DataError(f"{name!r} holds complex numbers. Use its real part or size.")
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub":
        fits = dtype.kind in "iu" and np.can_cast(dtype, np.int64)
        return column.astype(bool if dtype.kind == "b" else np.int64 if fits else float)
    values = np.array(column.astype(object), dtype=object)
    absent = pd.isna(values)
    values[absent] = np.nan
    types = set(map(type, values[~absent]))
    if types and types <= {bool, np.bool_}:
        return pd.Series(values, dtype=object if absent.any() else bool, name=name)
    if all(issubclass(t, numbers.Real | decimal.Decimal) for t in types):
        try:
            floats = values.astype(float)
        except OverflowError:
            raise DataError(f"{name!r} holds a number too large for a float.") from None
        whole = all(issubclass(t, numbers.Integral) for t in types)
        exact = whole and bool((np.abs(floats) < 2.0**63).all())
        return pd.Series(values.astype(np.int64) if exact else floats, name=name)
    for kind in types:
        if kind.__hash__ is None:
            raise DataError(
                f"{name!r} holds values of type {kind.__name__}, and each cell must be "
                "one number or one label. Split it into columns, or leave it out."
            )
    return pd.Series(values, dtype=object, name=name)


def _from_arrow(column: pd.Series) -> pd.Series:
    """Give a dictionary or a time pandas' own type, with its order or its unit."""
    arrow = column.dtype.pyarrow_dtype
    if not (hasattr(arrow, "index_type") or column.dtype.kind in "mM"):
        return column
    chunks = column.array.__arrow_array__()
    return chunks.to_pandas(date_as_object=False).rename(column.name)


def plain_labels(column: pd.Series, name: str) -> pd.Series:
    """Convert as `plain` does, but keep every digit of a long identifier."""
    converted = plain(column, name)
    if converted.dtype.kind == "f" and (converted.abs() >= LEAST_ROUNDED).any():
        return pd.Series(column.to_numpy(object, na_value=np.nan), name=name)
    return converted


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu"


def is_boolean(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return pd.api.types.infer_dtype(column) == "boolean"


def to_numbers(column: pd.Series, role: str, advice: str = "") -> Floats:
    """Return a plain column that has to be numbers, with True as 1."""
    if is_numeric(column) or is_boolean(column) or column.isna().all():
        return column.astype(object if column.dtype.kind in "mM" else float).to_numpy(
            dtype=float, na_value=np.nan
        )
    values = column.dropna().astype(object).unique()
    if _mostly(_NUMBER, column) and not isinstance(column.dtype, pd.CategoricalDtype):
        raise DataError(f"{role} {_describe_numeric_text(column)}")
    kind = "text" if column.dtype == object else f"{column.dtype} values"
    raise DataError(
        f"{role} {column.name!r} must be numeric, but holds {kind} such as "
        f"{shown(values[0])}. {advice or 'Convert it to numbers.'}"
    )


class Unfit(NamedTuple):
    """Why a column would make a senseless factor, and how a formula writes it."""

    written: str
    cause: str
    cure: str


def unfit_factor(
    column: pd.Series, by_dot: bool, code: str | None, merges: bool
) -> Unfit | None:
    """Find out whether text is really dates, numbers or identifiers.

    Many rare levels are no sign of identifiers to a model that ``merges`` them.
    """
    many = column.nunique() > _MANY_LEVELS
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    present = column.dropna()
    if is_boolean(column) or (categorical and not many) or len(present) == 0:
        return None
    written = code or in_formula(str(column.name))
    drop = f"add `- {written}` to the formula" if by_dot else "leave it out"
    force = f"- {written} + C({written})" if by_dot else f"C({written})"
    example = shown(present.iloc[0])
    if isinstance(present.iloc[0], _TIMES) or _mostly(_DATE, column):
        return Unfit(
            written,
            f"{column.name!r} holds dates or times, such as {example}.",
            f"Convert it to a number (days since a start, say), or {drop}.",
        )
    if _mostly(_NUMBER, column) or (many and _mostly(_MEASUREMENT, column)):
        return Unfit(
            written,
            f"The column {_describe_numeric_text(column)}",
            f"If these are labels and not amounts, write `{force}`.",
        )
    distinct, rows = present.nunique(), len(present)
    unrepeated = distinct == rows >= _FEW_ROWS
    seldom = distinct > max(_MANY_LEVELS, rows / 2) and not merges
    if by_dot and (unrepeated or seldom):
        return Unfit(
            written,
            f"{column.name!r} looks like a name or an identifier: it has {distinct:,} "
            f"different values in {rows:,} rows, such as {example}.",
            f"To leave it out, {drop}; to make it a factor, write `{force}`.",
        )
    return None


def refuse_unfit(found: Sequence[Unfit]) -> None:
    """Name every such column at once, so that one change mends the formula."""
    if len(found) == 1:
        raise DataError(f"{found[0].cause} {found[0].cure}")
    if found:
        causes = "".join(f"\n- {one.cause}" for one in found[:_MOST_EXPLAINED])
        if len(found) > _MOST_EXPLAINED:
            causes += f"\n- And {len(found) - _MOST_EXPLAINED:,} more."
        removal = " ".join(f"- {one.written}" for one in found[:_MOST_NAMED])
        raise DataError(
            f"{len(found):,} columns cannot be predictors as they are:{causes}\nTo "
            f"leave them out, add `{removal}` to the formula. To make one a factor, "
            f"also add it as in `+ C({found[0].written})`."
        )


def blame_text(columns: Sequence[pd.Series]) -> None:
    """After an expression has failed, say so if numbers held as text are the cause."""
    for column in columns:
        if column.dtype == object and _mostly(_NUMBER, column):
            raise DataError(f"The column {_describe_numeric_text(column)}") from None


def as_level(value: Any) -> Level:
    """Return the plain Python value that stands for a level, also in a saved file."""
    if isinstance(value, np.generic) and value.dtype.kind in "fiubU":
        value = value.item()
    return value if type(value) in (str, bool, int, float) else str(value)


def find_levels(column: pd.Series) -> tuple[Level, ...]:
    """List the levels in use: in a category's own order, or else sorted."""
    if is_boolean(column):
        return (False, True)
    if isinstance(column.dtype, pd.CategoricalDtype):
        used = column.cat.remove_unused_categories().cat.categories
        levels = list(dict.fromkeys(map(as_level, used)))
    else:
        levels = list(set(map(as_level, column.dropna().astype(object).unique())))
    levels = _one_spelling(levels)
    if not isinstance(column.dtype, pd.CategoricalDtype):
        levels.sort(key=lambda level: (isinstance(level, str), level))
    spellings = defaultdict(list)
    for level in levels:
        spellings[_bare(level) if isinstance(level, str) else level].append(level)
    alike = [listing(group) for group in spellings.values() if len(group) > 1]
    if alike:
        _warn(
            f"{column.name!r} has levels that differ only in case or spaces, or in "
            f"punctuation or the width of a character: {'; '.join(alike[:5])}. They "
            "are fitted as separate levels. If they are the same, merge them with "
            ".str.strip().str.lower() or .replace().",
            DataWarning,
        )
    return tuple(levels)


def composed(level: Any) -> Any:
    """Spell text in Unicode's usual way, in which ë is one character and not two."""
    return unicodedata.normalize("NFC", level) if isinstance(level, str) else level


def _one_spelling(levels: list[Level]) -> list[Level]:
    """Merge the levels that are the same text. Any other keeps its own spelling."""
    merged: dict[Level, Level] = {}
    for level in levels:
        usual = composed(level)
        merged[usual] = usual if usual in merged else level
    return list(merged.values())


def _bare(text: str) -> str:
    """Leave out what may be a slip, but not the sign in A- or the point in 1.5."""
    text = unicodedata.normalize("NFKC", text).casefold()
    text = "".join(c for c in text if unicodedata.category(c)[0] != "C" or c.isspace())
    text = " ".join(text.split())
    meant = {match.start() for match in _MEANT_MARK.finditer(text)}
    kept = (
        c
        for k, c in enumerate(text)
        if k in meant or unicodedata.category(c)[0] not in "PZ"
    )
    return "".join(kept) or text


def refuse_unseen(name: str, unseen: Sequence[Any], known: Sequence[Level]) -> NoReturn:
    raise DataError(
        f"{name!r} has levels that the model was not fitted with: {listing(unseen)}. "
        f"The known levels are {listing(known, 30)}. Recode those rows, or predict "
        'with unseen="average" to give them the average effect, or unseen="nan".'
    )


def _mostly(pattern: re.Pattern[str], column: pd.Series) -> bool:
    """Say whether most rows, or most distinct values, match a pattern."""
    counts = column.astype(object).value_counts()
    matches = np.array([bool(pattern.fullmatch(str(v))) for v in counts.index], bool)
    by_row = 2 * counts.to_numpy()[matches].sum() > counts.sum()
    return bool(by_row or 2 * matches.sum() > len(matches))


def _describe_numeric_text(column: pd.Series) -> str:
    """Show what stops a column from being numbers, and how to convert it."""
    texts = pd.Series(column.dropna().astype(str).unique(), dtype=object)
    odd = texts[pd.to_numeric(texts, errors="coerce").isna()].tolist()
    words = [text for text in odd if not re.search(r"\d", text)]
    commas = [text for text in odd if "," in text]
    options = []
    if commas and all(map(_THOUSANDS.fullmatch, commas)):
        options.append('thousands="," (or decimal="," if the comma marks decimals)')
    elif commas and all(map(_DECIMAL_COMMA.fullmatch, commas)):
        options.append('decimal=","')
    elif any(re.fullmatch(r"\d+(?: \d{3})+(?:\.\d+)?", text) for text in odd):
        options.append('thousands=" "')
    if str(column.name) in odd:
        options.append("skiprows= for the rows that repeat the header")
    elif words:
        options.append(f"na_values=[{listing(words, len(words[:8]))}]")
    cure = "Convert it with pandas.to_numeric, after removing any symbols"
    if options:
        cure = (
            f"Convert it with pandas.to_numeric, or read the file with "
            f"read_csv(..., {', '.join(options)})"
        )
    examples = listing((odd or texts.tolist())[:3])
    return f"{column.name!r} holds numbers as text, such as {examples}. {cure}."
