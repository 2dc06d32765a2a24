"""What a stateful transform has learnt, under our own names and not patsy's."""

import copy
from dataclasses import dataclass
from typing import Any

# Each of patsy's transforms, with our name and its own for all that it remembers.
_ATTRIBUTES = {
    "center": {"sum": "_sum", "count": "_count"},
    "standardize": {
        "count": "current_n",
        "mean": "current_mean",
        "sum_of_squares": "current_M2",
    },
    "b_spline": {"degree": "_degree", "knots": "_all_knots"},
    "cubic_spline": {
        "name": "_name",
        "cyclic": "_cyclic",
        "knots": "_all_knots",
        "constraints": "_constraints",
    },
    "tensor_product": {"constraints": "_constraints"},
}


@dataclass(frozen=True)
class State:
    """The state of one call. A user's own transform is of the kind ``"other"``."""

    kind: str
    learnt: dict[str, Any]
    shape: tuple[int, ...]  # Of one row's value.

    @classmethod
    def of(cls, attributes: dict[str, Any], shape: tuple[int, ...]) -> "State":
        for kind, names in _ATTRIBUTES.items():
            if attributes.keys() == set(names.values()):
                learnt = {ours: attributes[theirs] for ours, theirs in names.items()}
                return cls(kind, learnt, shape)
        return cls("other", attributes, shape)

    def attributes(self) -> dict[str, Any]:
        """Return a fresh copy of what to set on a new transform."""
        names = _ATTRIBUTES.get(self.kind, {})
        return {names.get(k, k): v for k, v in copy.deepcopy(self.learnt).items()}
