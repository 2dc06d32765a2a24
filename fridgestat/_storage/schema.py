"""Format 3: each record of a saved file, with its fields and their types.

docs/format.md says what they mean. A field is written ``name: type``, or
``name = attribute: type`` where the class has another name for it, and ends in "?" if
a file may lack it. The names and types are fixed for good. The attributes and the
classes are free to change.
"""

from typing import Any, NamedTuple

from fridgestat._core import (
    PENALTIES,
    Custom,
    Dispersion,
    Grouping,
    Measures,
    Objective,
    Survival,
)
from fridgestat._design.blocks import Block, Coding, Run
from fridgestat._design.design import Design
from fridgestat._design.expressions import Expression
from fridgestat._design.factors import Factor, Fill, Probe
from fridgestat._design.memory import Memory
from fridgestat._design.rows import Rows
from fridgestat._design.transforms import State
from fridgestat._design.weights import Weighting
from fridgestat._inference.aliasing import Aliased
from fridgestat._inference.bootstrap import Draws
from fridgestat._inference.conformal import Conformal
from fridgestat._inference.debias import Debiased
from fridgestat._inference.diagnostics import Findings
from fridgestat._inference.selective import Selective
from fridgestat._inference.wild import Pivots
from fridgestat._tuning.cv import CVCurve
from fridgestat._tuning.lam import LamPlan
from fridgestat._tuning.metrics import OwnMetric
from fridgestat._tuning.recipe import Estimate, JointPlan, PathEstimate, Recipe
from fridgestat._tuning.record import FitRecord
from fridgestat._tuning.splits import Splits
from fridgestat._tuning.tms import TMSCurve, TMSPlan


class Field(NamedTuple):
    name: str
    attribute: str
    types: tuple[str, ...]  # Any one of them will do.
    optional: bool


class Record(NamedTuple):
    cls: Any
    fields: tuple[Field, ...]


def _fields(*lines: str) -> tuple[Field, ...]:
    fields = []
    for line in lines:
        names, _, types = line.removesuffix("?").partition(": ")
        name, _, attribute = names.partition(" = ")
        kinds, optional = tuple(types.split(" | ")), line.endswith("?")
        fields.append(Field(name, attribute or name, kinds, optional))
    return tuple(fields)


def _record(cls: Any, *lines: str) -> Record:
    return Record(cls, _fields(*lines))


INPUTS = _fields(
    "design: design",
    "objective: objective",
    "rows: rows | null",
    "numbers: matrix | sparse | null",
)

# The results of each kind of file, in the order that their class takes them.
KINDS = {
    "fit": _fields("fit: fit"),
    "bootstrap": _fields("fit: fit", "replicates: replicates"),
    "debiased": _fields("fit: fit", "debiased: debiased", "pivots: pivots | null"),
    "selective": _fields("fit: fit", "selective: selective"),
    "prediction": _fields("index: index", "mean: vector", "cv_plus: cv_plus | null"),
    "path": _fields("path: path"),
    "tms": _fields("tms_curve: tms_curve"),
}

_PENALTY_FIELDS = {
    "adaptive": ("gamma: number",),
    "scad": ("gamma: number", "knot: number | null"),
    "mcp": ("gamma: number", "knot: number | null"),
    "elastic_net": ("l1_ratio: number",),
    "custom": ("table: matrix", "scale: number", "height: number"),
}
PENALTY_RECORDS = {
    f"{name}_penalty": _record(penalty, *_PENALTY_FIELDS.get(name, ()))
    for name, penalty in (PENALTIES | {Custom.name: Custom}).items()
}

RECORDS = {
    "design": _record(
        Design,
        "formula: text | null",
        "response: variable",
        "blocks: sequence",
        "slope_names = slopes: sequence",
        "intercept_name = intercept: text | null",
        "intercept_place: whole",
        "context: dict",
        "exog_names = given: sequence",
        "exog_named = named: flag",
        "n_rows = nobs: whole",
        "n_dropped: whole",
        "row_roles = extras: dict",
        "weighting: weighting | null",
        "special_terms = specials: dict?",
        "strata: sequence?",
        "event_code: whole?",
        "counts_trials: flag?",
        "empty_columns = empty: sequence?",
        "n_buckets: whole?",
        "n_tables: whole?",
        "categorical: flag?",
        "fills_gaps: flag?",
        "medians: dict?",
        "filled: dict?",
    ),
    "plain_columns": _record(Run, "names: sequence", "marks_gaps: flag?"),
    "block": _record(
        Block,
        "term: text",
        "variables = factors: sequence",
        "contrasts = codings: sequence",
        "width: whole",
    ),
    "contrast": _record(Coding, "matrix: matrix", "suffixes: sequence"),
    "variable": _record(
        Factor,
        "source = variable: text | expression",
        "levels: sequence | null",
        "width: whole",
        "numbered = indexed: flag",
        "transforms = states: sequence",
        "pools_rows = pooled: flag",
        "probe: probe | null",
        "numeric_inputs: sequence",
        "memory: memory?",
        "fill: fill | null?",
        "merged_levels = merged: sequence?",
        "merged_level: text | null?",
        "level_shares = shares: vector | null?",
    ),
    "memory": _record(Memory, "statistics: dict", "types: dict", "opaque: flag"),
    "fill": _record(
        Fill, "inputs: dict", "medians: vector | null", "level: text | null"
    ),
    "expression": _record(
        Expression,
        "code: text",
        "columns = inputs: sequence",
        "context_names = outer: sequence",
        "converts: flag?",
    ),
    "transform": _record(State, "kind: text", "learnt: dict", "shape: sequence"),
    "probe": _record(Probe, "inputs: dict", "values: vector | matrix"),
    "weighting": _record(
        Weighting, "weight_type: text", "n_obs: whole", "stated: flag", "doubtful: flag"
    ),
    "rows": _record(
        Rows,
        "index = labels: index",
        "used: integers",
        "weights: vector | null",
        "offset: vector | null",
        "groups: integers | null",
        "start: vector | null?",
        "stop: vector | null?",
        "strata: integers | null?",
        "stands_for: vector | null?",
        "log_weight_gap: number?",
    ),
    "objective": _record(
        Objective,
        "family = family_name: text",
        f"penalty: {' | '.join(PENALTY_RECORDS)}",
        "penalty_factors = factors: vector | null",
        "standardize: flag",
        "terms = grouping: terms | null?",
        "family_options: dict?",
    ),
    "terms": _record(
        Grouping, "names: sequence", "term_of: integers", "margins: sequence"
    ),
    **PENALTY_RECORDS,
    "fit": _record(
        FitRecord,
        "recipe: recipe",
        "seed: whole",
        "estimate: estimate",
        "measures: measures",
        "separating: sequence",
    ),
    "recipe": _record(
        Recipe,
        "tms: whole | split_sample | default_rule",
        "log_lam: number | cross_validation",
        "search: text",
        "solver: text",
        "start: text | vector",
    ),
    "default_rule": _record(JointPlan),
    "split_sample": _record(
        TMSPlan,
        "candidates: sequence | null",
        "repeats: whole",
        "train_fraction: number",
        "rule: text",
    ),
    "cross_validation": _record(
        LamPlan,
        "log_lams: vector | null",
        "folds: whole | integers | splits",
        "rule: text",
        "repeats: whole",
        "charge: number",
        "spares_target: flag?",
        "coarse: flag?",
        "metric: text | own_metric | null?",
    ),
    "splits": _record(Splits, "train: sequence", "test: sequence"),
    "own_metric": _record(OwnMetric, "name: text"),
    "estimate": _record(
        Estimate,
        "params: vector",
        "tms: whole",
        "log_lam: number",
        "log_lam_max: number",
        "converged: flag",
        "certified: flag",
        "separated: flag",
        "best_subset = target: integers",
        "cv_curve = cv: cv_curve | null",
        "tms_curve: tms_curve | null",
    ),
    "measures": _record(
        Measures,
        "ssr: number",
        "deviance: number",
        "null_deviance: number",
        "objective: number",
        "entry_threshold: number",
        "knot: number | null",
        "penalty_weights = shares: vector",
        "column_means = mean: vector",
        "column_sds = sd: vector",
        "dispersion: dispersion | null",
        "log_likelihood: number | null?",
        "family_options: dict?",
        "survival: survival | null?",
        "twins: sequence?",
        "stratum_intercepts = intercepts: vector | null?",
    ),
    "survival": _record(
        Survival,
        "stratum: integers",
        "time: vector",
        "log_hazard: vector",
        "end: number",
        "n_events: whole",
        "concordance: number",
    ),
    "dispersion": _record(Dispersion, "value: number", "df: whole", "free: flag?"),
    "cv_curve": _record(
        CVCurve,
        "log_lams: vector",
        "mean: vector",
        "se: vector",
        "n_selected: integers",
        "n_folds: whole",
        "repeats: whole",
        "charge: number",
        "n_spared: whole?",
        "n_unconverged: whole",
        "n_separated: integers",
        "ended_early: flag",
        "chosen: whole | null?",
        "metric: text | null?",
    ),
    "tms_curve": _record(
        TMSCurve,
        "plan: split_sample | null",
        "seed: whole",
        "n_train: whole",
        "candidates: sequence",
        "mean: vector",
        "se: vector",
        "tms: whole",
        "subsets: sequence",
        "certified: sequence",
        "separated: sequence",
        "charges: sequence?",
        "metric: text | null?",
    ),
    "path": _record(
        PathEstimate,
        "params: matrix",
        "tms: whole",
        "log_lams: vector",
        "converged: sequence",
        "certified: flag",
        "separated: flag",
        "column_sds = sd: vector",
    ),
    "replicates": _record(
        Draws,
        "recipe: recipe",
        "method: text",
        "seed: whole",
        "reps: whole",
        "succeeded = numbers: integers",
        "params: matrix",
        "tms: integers",
        "n_separated: whole",
        "drew_every_row: flag",
        "whole_strata: flag?",
    ),
    "debiased": _record(
        Debiased,
        "places: integers",
        "params: vector",
        "covariance_root = root: matrix",
        "cov_type: text",
        "nodewise: number",
        "df_resid: whole",
        "df_inference: number",
        "scale: number",
        "n_groups: whole | null",
        "seed: whole | null",
        "dispersion: dispersion | null",
        "findings: findings | null",
        "n_screened: whole?",
        "own_df: vector | null?",
        "between: matrix | null?",
        "complete_df: vector | null?",
        "term_df: vector | null?",
        "aliased: aliased | null?",
        "observed: flag?",
    ),
    "aliased": _record(
        Aliased, "params: vector", "covariance_root = root: matrix", "free: matrix"
    ),
    "findings": _record(
        Findings,
        "collinear: integers",
        "separating: integers",
        "few_units: integers",
        "unequal_variances: flag",
        "small_sandwich: flag",
        "rare: integers?",
        "rare_references: sequence?",
        "withheld: flag?",
        "swayed: integers?",
        "swaying: integers?",
        "autocorrelation: number?",
        "nonproportional: integers?",
        "dependent: sequence?",
        "confounded: integers?",
        "widened: integers?",
    ),
    "pivots": _record(Pivots, "values: matrix", "seed: whole", "pooled: flag"),
    "selective": _record(
        Selective,
        "places: integers",
        "params: vector",
        "bse: vector",
        "pieces: sequence",
        "scale: number",
        "df_scale: whole | null",
        "seed: whole | null",
        "every_rival: flag",
        "unequal_variances: flag",
    ),
    "cv_plus": _record(
        Conformal,
        "centres: matrix",
        "error_sd: vector",
        "errors: sequence",
        "counts: sequence",
        "seed: whole",
    ),
}
