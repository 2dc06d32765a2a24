"""The migration of a manifest from format 1, which version 0.1 wrote, to format 2."""

from typing import Any

from fridgestat._design.transforms import State
from fridgestat._storage.schema import KINDS

_RECORD_NAMES = {
    "coding": "contrast",
    "draws": "replicates",
    "factor": "variable",
    "joint_plan": "default_rule",
    "lam_plan": "cross_validation",
    "run": "plain_columns",
    "tms_plan": "split_sample",
}
# From here on, records are under their names in format 2.
_FIELD_NAMES = {
    "block": {"factors": "variables", "codings": "contrasts"},
    "debiased": {"root": "covariance_root"},
    "design": {
        "slopes": "slope_names",
        "intercept": "intercept_name",
        "given": "exog_names",
        "named": "exog_named",
        "nobs": "n_rows",
        "extras": "row_roles",
    },
    "estimate": {"target": "best_subset", "cv": "cv_curve"},
    "expression": {"inputs": "columns", "outer": "context_names"},
    "measures": {
        "shares": "penalty_weights",
        "mean": "column_means",
        "sd": "column_sds",
    },
    "objective": {"factors": "penalty_factors"},
    "path": {"sd": "column_sds"},
    "replicates": {"numbers": "succeeded"},
    "rows": {"labels": "index"},
    "variable": {
        "variable": "source",
        "indexed": "numbered",
        "states": "transforms",
        "pooled": "pools_rows",
    },
}
_NEW_FIELDS: dict[str, dict[str, Any]] = {
    "debiased": {"seed": None, "dispersion": None, "findings": None},
    "design": {"weighting": None},
    "fit": {"separating": []},
    "measures": {"dispersion": None},
    "replicates": {"drew_every_row": True},
    "tms_curve": {"separated": []},
}


def migrate(manifest: dict[str, Any]) -> dict[str, Any]:
    migrated = {name: _migrated(value) for name, value in manifest.items()}
    values = migrated.pop("values")
    fields = KINDS.get(manifest["kind"], ())
    results = dict.fromkeys(field.name for field in fields)
    results.update(zip(results, values, strict=False))
    return migrated | {"results": results}


def _migrated(stored: Any) -> Any:
    if isinstance(stored, list):
        return [_migrated(item) for item in stored]
    if not isinstance(stored, dict):
        return stored
    tag = _RECORD_NAMES.get(stored["type"]) or stored["type"]
    names = _FIELD_NAMES.get(tag, {})
    record = {names.get(name, name): _migrated(item) for name, item in stored.items()}
    if tag == "variable":
        record["transforms"] = [_transform(state) for state in record["transforms"]]
    return _NEW_FIELDS.get(tag, {}) | record | {"type": tag}


def _transform(stored: dict[str, Any]) -> dict[str, Any]:
    """Format 1 held patsy's private attributes."""
    parts = dict(stored["items"])
    state = State.of(dict(parts["attributes"]["items"]), parts["shape"])
    learnt = {"type": "dict", "items": [list(item) for item in state.learnt.items()]}
    return {
        "type": "transform",
        "kind": state.kind,
        "learnt": learnt,
        "shape": state.shape,
    }
