"""The door to the core: all that the rest of the package may import from it."""

from fridgestat._core.dispersion import Dispersion, has_dispersion, pearson_dispersion
from fridgestat._core.family import FAMILIES, Family
from fridgestat._core.family.cox import Cox, ProportionalHazards
from fridgestat._core.family.outcomes import FollowUp, Outcomes
from fridgestat._core.fits import Fits
from fridgestat._core.linalg.cholesky import COLLINEAR, NEGLIGIBLE
from fridgestat._core.loss.least_squares import LeastSquares
from fridgestat._core.matrix.base import Matrix
from fridgestat._core.matrix.standardize import scaled_columns
from fridgestat._core.measures import Measures, log_likelihood, measure
from fridgestat._core.path.starts import Start, make_walk
from fridgestat._core.path.walk import MAX_DEPTH, Descending, Path, Walk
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
from fridgestat._core.penalty.scaled import ScaledPenalty
from fridgestat._core.penalty.terms import Terms
from fridgestat._core.problem import Problem
from fridgestat._core.sample import BUCKETS, Objective, Sample
from fridgestat._core.separation import (
    intercept_runs_off,
    separating_alone,
    separating_together,
    separation_advice,
)
from fridgestat._core.solve.descent import CoordinateDescent
from fridgestat._core.solve.loop import NO_LIMITS, Limits, SolverName
from fridgestat._core.status import CONVERGED, SEPARATED, STALLED
from fridgestat._core.subset.branch_bound import BranchAndBound
from fridgestat._core.subset.extreme import Extreme, extreme_fit, unpenalised_fit
from fridgestat._core.subset.search import EXACT_LIMIT, Search, best_subset
from fridgestat._core.subset.squares import SquaresScorer
from fridgestat._core.survival import Survival, concordance
from fridgestat._core.table import Numbers, is_sparse, response_of

__all__ = [
    "BUCKETS",
    "COLLINEAR",
    "CONVERGED",
    "EXACT_LIMIT",
    "FAMILIES",
    "MAX_DEPTH",
    "MCP",
    "NEGLIGIBLE",
    "NO_LIMITS",
    "PENALTIES",
    "SCAD",
    "SEPARATED",
    "STALLED",
    "Adaptive",
    "BranchAndBound",
    "CoordinateDescent",
    "Cox",
    "Custom",
    "Descending",
    "Dispersion",
    "ElasticNet",
    "Extreme",
    "Family",
    "Fits",
    "FollowUp",
    "Grouping",
    "LeastSquares",
    "Limits",
    "Matrix",
    "Measures",
    "Numbers",
    "Objective",
    "Outcomes",
    "Path",
    "Penalty",
    "Problem",
    "ProportionalHazards",
    "Sample",
    "ScaledPenalty",
    "Search",
    "SolverName",
    "SquaresScorer",
    "Start",
    "Survival",
    "Terms",
    "Walk",
    "best_subset",
    "concordance",
    "extreme_fit",
    "has_dispersion",
    "intercept_runs_off",
    "is_sparse",
    "log_likelihood",
    "make_walk",
    "measure",
    "pearson_dispersion",
    "recursions",
    "response_of",
    "scaled_columns",
    "separating_alone",
    "separating_together",
    "separation_advice",
    "tabulate",
    "unpenalised_fit",
]
