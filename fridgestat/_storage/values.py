"""Finished values as JSON and arrays, and back, by the schema."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._design.sparse import from_scipy, is_scipy
from fridgestat._storage.indexes import index_from_parts, index_to_parts
from fridgestat._storage.schema import RECORDS, Field

_TAGS = {record.cls: tag for tag, record in RECORDS.items()}
_PLAIN: dict[str, Any] = {
    "null": (type(None),),
    "flag": (bool,),
    "whole": (int,),
    "number": (int, float),
    "text": (str,),
    "sequence": (tuple,),
    "dict": (dict,),
}
# The kind of number, and the dimensions. Windows may have saved 32-bit integers.
_ARRAYS = {"vector": ("f", 1), "matrix": ("f", 2), "integers": ("i", 1)}


class UnknownPart(Exception):
    """A file has something that this release does not know. Its argument says what."""


class Encoder:
    """Turns values into JSON, and collects their arrays to be stored beside it."""

    def __init__(self) -> None:
        self.arrays: list[Any] = []
        self._places: dict[int, int] = {}

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "fiubU":
            value = value.item()
        if type(value) is float and not math.isfinite(value):
            return {"type": "float", "value": str(value)}
        if value is None or type(value) in (bool, int, float, str):
            return value
        if type(value) is tuple:
            return [self.encode(item) for item in value]
        if type(value) is list:
            return {"type": "list", "items": self.encode(tuple(value))}
        if type(value) is dict:
            return {"type": "dict", "items": self.encode(tuple(value.items()))}
        if type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            if self._places.setdefault(id(value), len(self.arrays)) == len(self.arrays):
                self.arrays.append(value)
            return {"type": "array", "number": self._places[id(value)]}
        if isinstance(value, pd.Index):
            return {"type": "index", "parts": self.encode(index_to_parts(value))}
        if isinstance(value, pd.Series):
            parts = self.encode((pd.Index(value), value.index))
            return {"type": "series", "parts": parts}
        if isinstance(value, pd.Timestamp | pd.Timedelta):
            return {"type": "time", "index": self.encode(pd.Index([value]))}
        if is_scipy(value):
            parts = value.shape, value.indptr, value.indices, value.data
            return {"type": "sparse", "parts": self.encode(parts)}
        if type(value) in _TAGS:
            tag = _TAGS[type(value)]
            fields = RECORDS[tag].fields
            stored = {f.name: self.encode(getattr(value, f.attribute)) for f in fields}
            return {"type": tag, **stored}
        raise TypeError(
            f"A value of type {type(value).__name__} cannot be saved without pickle. "
            "A formula's own transform must keep only numbers, text and arrays."
        )


def decode(stored: Any, array: Callable[[int], Any]) -> Any:
    """Rebuild a value. Only the schema's records can be made."""
    if isinstance(stored, list):
        return tuple(decode(item, array) for item in stored)
    if not isinstance(stored, dict):
        return stored
    fields = {name: decode(item, array) for name, item in stored.items()}
    match fields.pop("type"):
        case "float":
            return float(fields["value"])
        case "list":
            return list(fields["items"])
        case "dict":
            return dict(fields["items"])
        case "array":
            return array(fields["number"])
        case "index":
            return index_from_parts(fields["parts"])
        case "series":
            values, index = fields["parts"]
            return values.to_series(index)
        case "time":
            return fields["index"][0]
        case "sparse":
            return _sparse(*fields["parts"])
        case tag if tag in RECORDS:
            return RECORDS[tag].cls(**checked(fields, RECORDS[tag].fields, tag))
        case str(tag):
            raise UnknownPart(f"a record {tag!r}")
    raise TypeError("A record's type must be text.")


def _sparse(shape: Any, first: Any, row: Any, entry: Any) -> Any:
    from scipy import sparse  # Slow to import.

    matrix = sparse.csc_array((entry, row, first), shape)
    matrix.check_format(full_check=True)  # Compiled code checks no bounds.
    if (np.diff(matrix.indptr) < 0).any():
        raise ValueError("A sparse matrix's columns are out of order.")
    return from_scipy(matrix)


def checked(
    values: Mapping[str, Any], fields: Sequence[Field], owner: str
) -> dict[str, Any]:
    """Return some fields' values under their attributes, if each is of its type."""
    if unknown := values.keys() - {field.name for field in fields}:
        raise UnknownPart(f"a field {min(unknown)!r} in its {owner}")
    fields = [field for field in fields if field.name in values or not field.optional]
    for field in fields:
        if not any(_is_a(values[field.name], name) for name in field.types):
            raise TypeError(f"{owner}.{field.name} is not {' or '.join(field.types)}.")
    return {field.attribute: values[field.name] for field in fields}


def _is_a(value: Any, name: str) -> bool:
    if name in _PLAIN:
        return type(value) in _PLAIN[name]
    if name == "sparse":
        return is_scipy(value)
    if name in _ARRAYS:
        return (
            isinstance(value, np.ndarray)
            and (value.dtype.kind, value.ndim) == _ARRAYS[name]
        )
    return isinstance(value, pd.Index if name == "index" else RECORDS[name].cls)
