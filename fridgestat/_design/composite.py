"""The functions that put a response of several columns together, as in R."""

from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design import kinds
from fridgestat._types import Floats

EVENT_CODES = "0 and 1, False and True, or R's 1 and 2"


def side_by_side(columns: list[Any], advice: str = "") -> Floats:
    return np.column_stack([_numbers(column, advice) for column in columns])


def _numbers(values: Any, advice: str) -> Floats:
    name = str(getattr(values, "name", None) or "response")
    column = kinds.plain(pd.Series(values), name)
    if isinstance(column.dtype, pd.CategoricalDtype):  # Such as an event's 0 and 1.
        column = kinds.plain(column.astype(object), name)
    return kinds.to_numbers(column, "The response's", advice)


def with_event(times: list[Any], event: Any) -> Floats:
    advice = f"Code it as {EVENT_CODES}, where the second is the event."
    return np.hstack([side_by_side(times), side_by_side([event], advice)])


def surv(time: Any, time2: Any = None, event: Any = None) -> Floats:
    """R's ``Surv(time, event)`` or ``Surv(start, stop, event)``."""
    *times, last = (column for column in (time, time2, event) if column is not None)
    return with_event(times, last) if times else with_event([last], np.ones(len(last)))


def cbind(successes: Any, failures: Any) -> Floats:
    return side_by_side([successes, failures])


FUNCTIONS = {"Surv": surv, "cbind": cbind}
