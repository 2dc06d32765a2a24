"""The errors and warnings that fridgestat raises by name."""

import os
import sys
import warnings
from types import FrameType

__all__ = [
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "FormulaError",
    "FormulaWarning",
    "FridgeWarning",
    "LoadError",
    "RangeWarning",
    "SeparationWarning",
    "TooLargeError",
]


class DataError(ValueError):
    """The data cannot be used as they are."""


class FormulaError(ValueError):
    """The formula cannot be read or evaluated, or names a column that is absent."""


class LoadError(ValueError):
    """A saved file is damaged, foreign or too new, or lacks a function it needs."""


class TooLargeError(ValueError):
    """The work asked for is too large for the machine, and was not started."""


class FridgeWarning(UserWarning):
    """The base class of every warning in fridgestat."""


class ConvergenceWarning(FridgeWarning):
    """A fit stopped before its stationarity conditions held."""


class SeparationWarning(ConvergenceWarning):
    """Some columns predict outcomes perfectly, so the likelihood has no maximum."""


class DataWarning(FridgeWarning):
    """The data can be used, but may not be what was meant."""


class FormulaWarning(FridgeWarning):
    """The formula is valid, but may not say what was meant."""


class RangeWarning(FridgeWarning):
    """A λ lies outside the range of a float, so only its logarithm is right."""


def _warn(message: str, category: type[FridgeWarning]) -> None:
    """Warn at the user's own line, however deep in the package the cause lies."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
