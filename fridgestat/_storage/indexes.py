"""A pandas index as plain values, and back."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design.kinds import as_level

# pandas 2.2 respelt the units of periods, and pandas 3 refuses the old spellings.
_NEW_UNITS = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def index_to_parts(index: pd.Index) -> dict[str, Any]:
    """Take an index apart. A label of an unusual type is kept as its text."""
    names = tuple(map(_label, index.names))
    return {"names": names, **_take_apart(index)}


def index_from_parts(parts: dict[str, Any]) -> pd.Index:
    return _put_together(parts).set_names(list(parts["names"]))


def _label(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_label, value))
    return None if value is None or value is pd.NA else as_level(value)


def _take_apart(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.RangeIndex):
        return {"kind": "range", "range": (index.start, index.stop, index.step)}
    if isinstance(index, pd.MultiIndex):
        levels = (index.get_level_values(k) for k in range(index.nlevels))
        return {"kind": "multi", "levels": tuple(levels)}
    if isinstance(index, pd.CategoricalIndex):
        parts = index.codes, index.categories, bool(index.dtype.ordered)
        return {"kind": "category", "parts": parts}
    if isinstance(index, pd.IntervalIndex):
        return {"kind": "interval", "parts": (index.left, index.right, index.closed)}
    if isinstance(index, pd.PeriodIndex):
        freq = _respelt(index.freqstr, _NEW_UNITS)
        return {"kind": "period", "starts": index.to_timestamp(), "freq": freq}
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        return {"kind": "zoned", "utc": index.tz_convert(None), "zone": _zone(index)}
    if isinstance(index.dtype, np.dtype) and not index.dtype.hasobject:
        return {"kind": "array", "values": index.to_numpy()}
    if len(index) and all(type(label) is datetime.date for label in index):
        return {"kind": "dates", "values": np.array(index, "datetime64[D]")}
    nullable = index.dtype.kind in "fiub" and not isinstance(index.dtype, pd.ArrowDtype)
    dtype = str(index.dtype) if nullable or index.dtype == "string" else None
    return {"kind": "labels", "values": tuple(map(_label, index)), "dtype": dtype}


def _zone(index: pd.DatetimeIndex) -> str:
    """Name a time zone. One with no name that pandas reads is saved as UTC."""
    name = str(index.tz)
    try:
        same = index.tz_convert(name).tz_localize(None).equals(index.tz_localize(None))
    except (LookupError, ValueError, OSError):
        same = False
    return name if same else "UTC"


def _respelt(freq: str, units: dict[str, str]) -> str:
    """Change the unit in a frequency such as ``15T`` or ``A-DEC``."""
    return re.sub("[A-Za-z]+", lambda unit: units.get(unit[0], unit[0]), freq, count=1)


def _put_together(parts: dict[str, Any]) -> pd.Index:
    match parts["kind"]:
        case "range":
            return pd.RangeIndex(*parts["range"])
        case "multi":
            return _nested(parts["levels"])
        case "category":
            return pd.CategoricalIndex(pd.Categorical.from_codes(*parts["parts"]))
        case "interval":
            return pd.IntervalIndex.from_arrays(*parts["parts"])
        case "period":
            freq = _respelt(parts["freq"], _NEW_UNITS)
            if pd.offsets.Hour().freqstr == "H":
                freq = _respelt(freq, {new: old for old, new in _NEW_UNITS.items()})
            return pd.DatetimeIndex(parts["starts"]).to_period(freq)
        case "zoned":
            utc = pd.DatetimeIndex(parts["utc"]).tz_localize("UTC")
            return utc.tz_convert(parts["zone"])
        case "array":
            return pd.Index(parts["values"])
        case "dates":
            return pd.Index(parts["values"].astype(object), dtype=object)
        case _:
            values = list(parts["values"])
            try:
                return pd.Index(values, dtype=parts["dtype"], tupleize_cols=False)
            except UnicodeEncodeError:  # Arrow's text cannot hold a lone surrogate.
                return pd.Index(values, dtype=object, tupleize_cols=False)


def _nested(levels: Any) -> pd.MultiIndex:
    index = pd.MultiIndex.from_arrays(levels)
    if all(index.get_level_values(k).equals(own) for k, own in enumerate(levels)):
        return index
    # pandas 2.0 takes all the text that it cannot encode for one label.
    distinct = [pd.Index(list(dict.fromkeys(own)), own.dtype) for own in levels]
    codes = [d.get_indexer(own) for d, own in zip(distinct, levels, strict=True)]
    return pd.MultiIndex(distinct, codes, names=index.names)
