"""Finished values as JSON and arrays, and back.

A record is stored under its fields' names. So a new field needs a default, and
renaming or reinterpreting one needs a new format version and a migration.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core.dispersion import Dispersion
from fridgestat._core.measures import Measures
from fridgestat._core.sample import Objective
from fridgestat._core.shapes import PENALTIES
from fridgestat._design.blocks import Block, Coding, Run
from fridgestat._design.design import Design
from fridgestat._design.expressions import Expression
from fridgestat._design.factors import Factor, Probe
from fridgestat._design.rows import Rows
from fridgestat._design.weights import Weighting
from fridgestat._inference.bootstrap import Draws
from fridgestat._inference.conformal import Conformal
from fridgestat._inference.debias import Debiased
from fridgestat._inference.diagnostics import Findings
from fridgestat._inference.selective import Selective
from fridgestat._inference.wild import Pivots
from fridgestat._storage.indexes import index_from_parts, index_to_parts
from fridgestat._tuning.cv import CVCurve
from fridgestat._tuning.recipe import Estimate, JointPlan, LamPlan, PathEstimate, Recipe
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.tms import TMSCurve, TMSPlan

_RECORDS: dict[str, Any] = {
    "block": Block,
    "coding": Coding,
    "conformal": Conformal,
    "cv_curve": CVCurve,
    "debiased": Debiased,
    "design": Design,
    "dispersion": Dispersion,
    "draws": Draws,
    "estimate": Estimate,
    "expression": Expression,
    "factor": Factor,
    "findings": Findings,
    "fit": FitRecord,
    "joint_plan": JointPlan,
    "lam_plan": LamPlan,
    "measures": Measures,
    "objective": Objective,
    "path": PathEstimate,
    "pivots": Pivots,
    "probe": Probe,
    "recipe": Recipe,
    "rows": Rows,
    "run": Run,
    "selective": Selective,
    "tms_curve": TMSCurve,
    "tms_plan": TMSPlan,
    "weighting": Weighting,
    **{f"{name}_penalty": penalty for name, penalty in PENALTIES.items()},
}
_TAGS = {record: tag for tag, record in _RECORDS.items()}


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
        if type(value) is np.ndarray and not value.dtype.hasobject:
            if self._places.setdefault(id(value), len(self.arrays)) == len(self.arrays):
                self.arrays.append(value)
            return {"type": "array", "number": self._places[id(value)]}
        if isinstance(value, pd.Index):
            return {"type": "index", "parts": self.encode(index_to_parts(value))}
        if type(value) in _TAGS:
            fields = (field.name for field in dataclasses.fields(value))
            stored = {name: self.encode(getattr(value, name)) for name in fields}
            return {"type": _TAGS[type(value)], **stored}
        raise TypeError(
            f"A value of type {type(value).__name__} cannot be saved without pickle. "
            "A formula's own transform must keep only numbers, text and arrays."
        )


def decode(stored: Any, array: Callable[[int], Any]) -> Any:
    """Rebuild a value. Only the records listed here can be made."""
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
        case tag:
            return _RECORDS[tag](**fields)
