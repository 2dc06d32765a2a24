"""Reading saved results back."""

import os
from collections.abc import Mapping
from typing import Any

from fridgestat._storage import archive
from fridgestat.exceptions import LoadError
from fridgestat.model import Fridge
from fridgestat.results.bootstrap import BootstrapResults
from fridgestat.results.debiased import DebiasedResults
from fridgestat.results.fit import FridgeResults
from fridgestat.results.path import FridgePath
from fridgestat.results.tms import TMSSelection

_CLASSES = {
    results._KIND: results
    for results in (
        FridgeResults,
        BootstrapResults,
        DebiasedResults,
        FridgePath,
        TMSSelection,
    )
}


def load(
    path: str | os.PathLike[str], *, context: Mapping[str, Any] | None = None
) -> Any:
    """Read results that ``save`` wrote.

    The file holds no pickle, but a formula's expressions are Python, and
    predicting evaluates them. So trust a file as far as you would a script.

    Parameters
    ----------
    path : str or path-like
        The file.
    context : dict, optional
        Your own functions that the formula calls, by name. Each is checked against
        the values that it gave when the model was built.

    Returns
    -------
    FridgeResults, BootstrapResults, DebiasedResults, FridgePath or TMSSelection
        Whichever was saved.

    Raises
    ------
    LoadError
        If the file is damaged, foreign or too new, or a function that it needs is
        missing or has changed.
    """
    if not isinstance(context, Mapping | None):
        raise TypeError(f"context must be a dict of names, but is {context!r}.")
    contents = archive.read(path, context or {})
    if contents.kind not in _CLASSES:
        raise LoadError(
            f"{path} holds {contents.kind!r} results, from a newer fridgestat."
        )
    model = Fridge._from_parts(
        contents.design, contents.rows, contents.numbers, contents.objective
    )
    return _CLASSES[contents.kind](model, *contents.values)
