"""What each family accepts as a response."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fridgestat._core import LARGEST_N_CLASSES, Family
from fridgestat._design import kinds
from fridgestat._design.composite import EVENT_CODES
from fridgestat._design.design import refuse_infinite
from fridgestat._design.expressions import call_parts
from fridgestat._design.factors import ABSENT, Factor, Reading
from fridgestat._design.wording import listing
from fridgestat._types import Bools, Floats, Ints
from fridgestat.exceptions import DataError

# Times that are this close, relatively, differ by rounding and so are tied.
_SAME_TIME = 1e-10
# With more values than these, a response is suspect if most have one row, or at all.
_FEW_CLASSES, _MOST_CLASSES = 20, 99
_FOR_A_NUMBER = 'For a number, use family="gaussian", "poisson" or "gamma".'


class Response(NamedTuple):
    """The number that the core fits, and what else the response says of each row."""

    y: Floats
    trials: Floats | None = None
    start: Floats | None = None
    stop: Floats | None = None
    event_code: int = 1  # The value that stood for an event.


def as_response(reading: Reading, name: str, family: Family) -> Reading:
    """Convert to numbers, except for the labels of classes."""
    values, binomial = reading.values, family.successes
    width = 1 if values.ndim == 1 else values.shape[1]
    if family.survival and width not in (2, 3):
        raise DataError(
            f"A Cox model's response has a time and an event, but `{name}` has {width} "
            f"column{'s' * (width > 1)}. Write Surv(time, event) or Surv(start, stop, "
            "event) in a formula, or give endog those columns."
        )
    timed = call_parts(name)[0] == "Surv"
    if not family.survival and (timed or width > 1 + binomial):
        raise DataError(
            f"The response `{name}` must be one numeric column for the {family.name} "
            'family. A survival time needs family="cox", and successes and failures '
            'need family="binomial".'
        )
    if family.categorical:
        return (
            reading if reading.coded else replace(reading, values=_labels(values, name))
        )
    if reading.coded and not binomial:
        raise DataError(f"The response `{name}` must be one numeric column.")
    if not isinstance(values, pd.Series) or binomial:
        return reading
    advice = (
        'Convert it to numbers, or for classes use family="binomial" or "multinomial".'
    )
    numbers = kinds.to_numbers(values, "The response", advice)
    return replace(reading, values=pd.Series(numbers))


def _labels(values: pd.Series | Floats, name: str) -> pd.Series:
    """Take numbers for the labels of classes, if they can be."""
    column = (
        values if isinstance(values, pd.Series) else pd.Series(values[:, 0], name=name)
    )
    if not kinds.is_numeric(column) or kinds.is_boolean(column):
        return column
    known = column.dropna()
    if len(broken := known[~(known % 1 == 0)]):
        raise DataError(
            f"A multinomial response is a class, but {name!r} has the value "
            f"{broken.iloc[0]:g}. {_FOR_A_NUMBER} If its values are labels, make it a "
            "category."
        )
    return column.astype(object)


def check_classes(factor: Factor, codes: Ints, reading: Reading) -> None:
    """Refuse a response that is one class, or is really a number or an identifier."""
    levels, name = factor.levels or (), factor.name
    sizes = np.bincount(codes, minlength=len(levels))
    if np.count_nonzero(sizes) < 2:
        raise DataError(f"{name!r} has only one class, and a fit needs at least two.")
    if not sizes.all():
        empty = listing([levels[k] for k in np.flatnonzero(sizes == 0)])
        raise DataError(f"No row of {name!r} is {empty}. Leave that out of its levels.")
    stated = reading.coded or isinstance(reading.values.dtype, pd.CategoricalDtype)
    lone = len(levels) > _FEW_CLASSES and np.median(sizes) < 2
    if lone or len(levels) > (LARGEST_N_CLASSES if stated else _MOST_CLASSES):
        cure = "Otherwise merge its rare classes."
        if not lone and len(levels) <= LARGEST_N_CLASSES:
            cure = "If they really are classes, make it a category."
        raise DataError(
            f"{name!r} has {len(levels):,} different values in {len(codes):,} rows, so "
            f"it looks like a number or an identifier, and not a class. "
            f"{_FOR_A_NUMBER} {cure}"
        )


def read_response(
    factor: Factor,
    values: Floats | Ints,
    family: Family,
    index: pd.Index,
    event_code: int | None = None,
) -> Response:
    """Check an encoded response. New rows have the ``event_code`` of the training."""
    if family.categorical:
        return Response(np.where(values == ABSENT, np.nan, values))
    if factor.levels is not None:
        return Response(_two_levels(factor, values))
    parts = _Parts(values.astype(float), _part_names(factor), index)
    refuse_infinite(parts.values, parts.names, index)
    if family.survival:
        return _survival(parts, event_code)
    if factor.width == 2:
        return _successes_and_failures(parts)
    (low, high), y = family.response_range, parts.values[:, 0]
    rule = f"A {family.name} response must be {family.response_rule}"
    advice = family.response_advice
    if family.successes and not (y[~np.isnan(y)] % 1).any():
        advice = 'For more than two classes, use family="multinomial".'
    parts.refuse(0, (y < low) | (y > high), rule, advice)
    return Response(y)


def _two_levels(factor: Factor, codes: Floats | Ints) -> Floats:
    """Return a vector in which the later level is 1."""
    if factor.levels is not None and len(factor.levels) != 2:
        raise DataError(
            f"A binomial response needs two levels, but {factor.name!r} has "
            f"{len(factor.levels):,}: {listing(factor.levels)}. Use "
            'family="multinomial", or recode it as two.'
        )
    return np.where(codes == ABSENT, np.nan, codes)


def _part_names(factor: Factor) -> Sequence[str]:
    if factor.width == 1:
        return [factor.name]
    if len(arguments := call_parts(factor.name)[1]) == factor.width:
        return arguments
    if len(listed := factor.name.split(", ")) == factor.width:
        return listed
    return [f"{factor.name}[{k}]" for k in range(factor.width)]


class _Parts(NamedTuple):
    values: Floats
    names: Sequence[str]
    labels: pd.Index

    def refuse(self, k: int, bad: Bools, rule: str, advice: str = "") -> None:
        if bad.any():
            row = int(bad.argmax())
            raise DataError(
                f"{rule}, but {self.names[k]!r} is {self.values[row, k]:g} in row "
                f"{self.labels[row : row + 1].tolist()[0]!r}. {advice}".strip()
            )


def _successes_and_failures(parts: _Parts) -> Response:
    for k, counts in enumerate(parts.values.T):
        parts.refuse(k, counts < 0, "Successes and failures cannot be negative")
    trials = parts.values.sum(axis=1)
    if not trials.any():
        raise DataError(f"There are no trials: {listing(parts.names)} are always 0.")
    return Response(parts.values[:, 0] / np.where(trials == 0, 1.0, trials), trials)


def _survival(parts: _Parts, event_code: int | None) -> Response:
    times, status = _tied(parts.values[:, :-1]), parts.values[:, -1]
    for k, column in enumerate(times.T):
        parts.refuse(k, column < 0, "A survival time cannot be negative")
    start, stop = None, times[:, -1].copy()
    if times.shape[1] == 2:
        start = times[:, 0].copy()
        rule = f"Each stop must come after its start, {parts.names[0]!r}"
        parts.refuse(1, stop <= start, rule)
    code = event_code or (2 if np.isin(status, (1, 2)).all() and 2 in status else 1)
    if event_code is None and np.isin((0, 1, 2), status).all():
        name = parts.names[-1]
        raise DataError(
            f"Events must be coded as {EVENT_CODES}, but {name!r} has all of 0, 1 and "
            f"2. Say which is the event, as in `{name} == 2`. The others are censored."
        )
    rule = f"Events must be coded as {EVENT_CODES}"
    if event_code is not None:
        rule = f"Events were coded as {code - 1} and {code} when the model was built"
    parts.refuse(-1, ~(np.isin(status, (code - 1, code)) | np.isnan(status)), rule)
    if event_code is None and code not in status:
        raise DataError(
            f"There are no events: {parts.names[-1]!r} is 0 in every row, so each is "
            "censored. A Cox model needs at least one."
        )
    return Response(status - (code - 1), start=start, stop=stop, event_code=code)


def _tied(times: Floats) -> Floats:
    distinct, places = np.unique(times.ravel(), return_inverse=True)
    new = ~(np.diff(distinct, prepend=-np.inf) <= _SAME_TIME * np.abs(distinct))
    return distinct[new][np.cumsum(new) - 1][places].reshape(times.shape)
