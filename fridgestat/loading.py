"""Reading saved results back."""

import os
from collections.abc import Mapping
from typing import Any

from fridgestat._design.wording import described
from fridgestat._inputs import Inputs
from fridgestat._storage import archive
from fridgestat.model import Fridge
from fridgestat.results._base import Results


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
    results
        Of whichever class was saved, such as `FridgeResults`.

    Raises
    ------
    LoadError
        If the file is damaged, foreign or too new, or a function that it needs is
        missing or has changed.
    """
    if not isinstance(context, Mapping | None):
        raise TypeError(
            f"context must be a dict of names, but is {described(context)}."
        )
    contents = archive.read(path, context or {})
    model = Fridge._of(
        Inputs(contents.design, contents.rows, contents.numbers, contents.objective)
    )
    return Results._CLASSES[contents.kind](model, *contents.values)
