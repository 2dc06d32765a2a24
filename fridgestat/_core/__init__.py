"""The door to the core: all that the rest of the package may import from it."""

from fridgestat._core import control
from fridgestat._core.dispersion import Dispersion, has_dispersion, pearson_dispersion
from fridgestat._core.family import FAMILIES, Family
from fridgestat._core.family.cox import ProportionalHazards
from fridgestat._core.family.outcomes import FollowUp, Outcomes
from fridgestat._core.fits import Fits
from fridgestat._core.matrix.contrasts import LARGEST_N_CLASSES
from fridgestat._core.measures import Measures, log_likelihood, measure
from fridgestat._core.path.folds import Stage, fit_folds
from fridgestat._core.path.starts import Start, make_walk
from fridgestat._core.path.walk import Horizon, Path, SolverName, Walk
from fridgestat._core.penalty import recursions
from fridgestat._core.penalty.choices import (
    MCP,
    PENALTIES,
    SCAD,
    Adaptive,
    ElasticNet,
    Penalty,
)
from fridgestat._core.penalty.custom import Custom, tabulate
from fridgestat._core.penalty.grouping import Grouping
from fridgestat._core.problem import Problem
from fridgestat._core.regressions import Regressions
from fridgestat._core.sample import (
    BUCKETS,
    Objective,
    Sample,
    effects,
    places_of,
    scaled_columns,
)
from fridgestat._core.separation import (
    intercept_runs_off,
    separating_alone,
    separating_together,
    separation_advice,
)
from fridgestat._core.status import CONVERGED, SEPARATED, STALLED
from fridgestat._core.strata import linked, numbered, stratum_sums
from fridgestat._core.subset.extreme import (
    Extreme,
    ExtremeFits,
    Search,
    extreme_fit,
    unpenalised_fit,
)
from fridgestat._core.survival import Cox, Survival, concordance
from fridgestat._core.table import Numbers, is_sparse, response_of

__all__ = [
    "BUCKETS",
    "CONVERGED",
    "FAMILIES",
    "LARGEST_N_CLASSES",
    "MCP",
    "PENALTIES",
    "SCAD",
    "SEPARATED",
    "STALLED",
    "Adaptive",
    "Cox",
    "Custom",
    "Dispersion",
    "ElasticNet",
    "Extreme",
    "ExtremeFits",
    "Family",
    "Fits",
    "FollowUp",
    "Grouping",
    "Horizon",
    "Measures",
    "Numbers",
    "Objective",
    "Outcomes",
    "Path",
    "Penalty",
    "Problem",
    "ProportionalHazards",
    "Regressions",
    "Sample",
    "Search",
    "SolverName",
    "Stage",
    "Start",
    "Survival",
    "Walk",
    "concordance",
    "control",
    "effects",
    "extreme_fit",
    "fit_folds",
    "has_dispersion",
    "intercept_runs_off",
    "is_sparse",
    "linked",
    "log_likelihood",
    "make_walk",
    "measure",
    "numbered",
    "pearson_dispersion",
    "places_of",
    "recursions",
    "response_of",
    "scaled_columns",
    "separating_alone",
    "separating_together",
    "separation_advice",
    "stratum_sums",
    "tabulate",
    "unpenalised_fit",
]
