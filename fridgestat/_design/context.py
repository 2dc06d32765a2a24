"""The caller's own names that a formula uses, kept for predicting later."""

import builtins
import copy
import sys
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from fridgestat._design import composite
from fridgestat._design.wording import described

# What every formula may use. The caller's own names come first.
STANDARD: Mapping[str, Any] = ChainMap(
    {"np": np, **composite.FUNCTIONS},
    {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
    vars(builtins),
)


class Context(dict[str, Any]):
    """A mapping that pickles modules by name, and local functions by value."""

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _unpickle, (cloudpickle.dumps(dict(self)),)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Context":
        return self

    def capture(self, name: str, value: Any) -> None:
        """Keep a value, safe from the caller's later edits."""
        mutable = isinstance(
            value, list | dict | set | np.ndarray | pd.Series | pd.DataFrame
        )
        self[name] = copy.deepcopy(value) if mutable else value


def _unpickle(payload: bytes) -> Context:
    import cloudpickle

    return Context(cloudpickle.loads(payload))


def caller_namespace(eval_env: Any) -> Mapping[str, Any]:
    """Return the names visible where ``from_formula`` was called, or further up."""
    if isinstance(eval_env, patsy.EvalEnvironment):
        namespace: Mapping[str, Any] = eval_env.namespace
        return namespace
    if isinstance(eval_env, Mapping):
        return eval_env
    if type(eval_env) is not int or eval_env < -1:
        raise ValueError(
            "eval_env must be a number of frames up (0 is the caller), -1 for none, a "
            f"dict or a patsy.EvalEnvironment, but is {described(eval_env)}."
        )
    if eval_env == -1:
        return {}
    try:
        frame = sys._getframe(eval_env + 2)
    except ValueError:
        raise ValueError(f"eval_env={eval_env} is above the top frame.") from None
    return ChainMap(dict(frame.f_locals), frame.f_globals)
