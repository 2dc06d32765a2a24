"""Fractional Ridge (Fridge) regression, in the style of statsmodels."""

from fridgestat import datasets, simulation
from fridgestat._core import MCP, SCAD, Adaptive, Cox, ElasticNet
from fridgestat._report.summary import Summary
from fridgestat._version import __version__
from fridgestat.comparison import compare
from fridgestat.exceptions import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    FormulaError,
    FormulaWarning,
    FridgeWarning,
    LoadError,
    RangeWarning,
    SeparationWarning,
    TooLargeError,
)
from fridgestat.loading import load
from fridgestat.model import Fridge
from fridgestat.penalty import (
    fridge_penalty,
    fridge_penalty_gradient,
    fridge_penalty_hessian,
)
from fridgestat.results.bootstrap import BootstrapResults
from fridgestat.results.debiased import DebiasedResults
from fridgestat.results.fit import FridgeResults
from fridgestat.results.path import FridgePath
from fridgestat.results.prediction import PredictionResults
from fridgestat.results.report import Report
from fridgestat.results.selective import SelectiveResults
from fridgestat.results.tms import TMSSelection

__all__ = [
    "MCP",
    "SCAD",
    "Adaptive",
    "BootstrapResults",
    "ConvergenceWarning",
    "Cox",
    "DataError",
    "DataWarning",
    "DebiasedResults",
    "ElasticNet",
    "FormulaError",
    "FormulaWarning",
    "Fridge",
    "FridgePath",
    "FridgeResults",
    "FridgeWarning",
    "LoadError",
    "PredictionResults",
    "RangeWarning",
    "Report",
    "SelectiveResults",
    "SeparationWarning",
    "Summary",
    "TMSSelection",
    "TooLargeError",
    "__version__",
    "compare",
    "datasets",
    "fridge_penalty",
    "fridge_penalty_gradient",
    "fridge_penalty_hessian",
    "load",
    "simulation",
]
