"""Fractional Ridge (Fridge) regression, in the style of statsmodels."""

from fridgestat import datasets
from fridgestat._report.summary import Summary
from fridgestat._version import __version__
from fridgestat.exceptions import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    FormulaError,
    FormulaWarning,
    FridgeWarning,
    LoadError,
    RangeWarning,
    TooLargeError,
)
from fridgestat.loading import load
from fridgestat.model import Fridge
from fridgestat.results.bootstrap import BootstrapResults
from fridgestat.results.fit import FridgeResults
from fridgestat.results.path import FridgePath
from fridgestat.results.tms import TMSSelection

__all__ = [
    "BootstrapResults",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "FormulaError",
    "FormulaWarning",
    "Fridge",
    "FridgePath",
    "FridgeResults",
    "FridgeWarning",
    "LoadError",
    "RangeWarning",
    "Summary",
    "TMSSelection",
    "TooLargeError",
    "__version__",
    "datasets",
    "load",
]
