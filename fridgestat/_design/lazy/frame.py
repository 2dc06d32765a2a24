"""Building a model from a Dask frame, and predicting for one."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fridgestat._core import BUCKETS, Family
from fridgestat._design.build import build
from fridgestat._design.design import Design
from fridgestat._design.extras import check_roles, read_extra
from fridgestat._design.factors import Reading, name_of
from fridgestat._design.lazy.buckets import Dealer, Moments, stand_ins
from fridgestat._design.lazy.survey import Reader, Survey
from fridgestat._design.lazy.transforms import stateful_calls
from fridgestat._design.rows import TOLERATED_SHARE, Rows, refuse_gaps
from fridgestat._design.sources import named_table, read_formula
from fridgestat._design.table import Table
from fridgestat._design.terms import Variable, inputs_of
from fridgestat._design.tidying import Tally, Tidying
from fridgestat._design.variables import Source
from fridgestat._design.weights import Weighting
from fridgestat._limits import require_memory
from fridgestat._types import Floats, WeightType
from fridgestat.exceptions import (
    DataError,
    DataWarning,
    FormulaError,
    TooLargeError,
    _warn,
)

# Each task holds the products of every pair of columns, for every bucket.
_MOST_COLUMNS = 500
_MERGED_AT_ONCE = 4

_NO_STRATA = (
    "strata need each row beside its stratum's mean, and a Dask frame leaves only "
    "moments. Name the factor in keep, or fit data.compute()."
)


class LazySource:
    """A formula and a Dask frame. Nothing is read until it has to be."""

    def __init__(
        self,
        formula: str,
        data: Any,
        subset: Any,
        namespace: Mapping[str, Any],
        given: Mapping[str, Any],
        family: Family,
    ) -> None:
        _check_options(data, subset, given, family)
        table = named_table(data._meta, formula, given)
        self._terms, context = read_formula(formula, table, namespace, given, family)
        self._formula, self._family, self.given = formula, family, given
        terms = self._terms
        check_roles([*given, *terms.specials], family)
        if "strata" in terms.specials:
            raise DataError(_NO_STRATA)
        for role, name in given.items():
            read_extra(role, name, table, labelled=False)
        specials = [v for own in terms.specials.values() for v in own]
        others = [name for role, name in given.items() if role != "groups"]
        used = [terms.response, *terms.variables, *specials, *others]
        groups = given.get("groups")
        calls = {
            v: stateful_calls(v, context) for v in [*used, *filter(None, [groups])]
        }
        _refuse_width(len(terms.terms))
        refuse_unknown_codes(calls, data)
        wanted = {name for variable in calls for name in inputs_of(variable)}
        places = [k for k, name in enumerate(table.names) if name in wanted]
        names = [table.names[k] for k in places]
        labels = None if groups in used else groups
        self._reader = Reader(names, calls, labels, given.get("weights"), context)
        self._partitions = data[[data.columns[k] for k in places]].to_delayed()

    def design(self, tidying: Tidying) -> Design:
        """Make the first pass."""
        if tidying.fills:
            raise ValueError(
                'missing="fill" needs medians, which would take more passes over a '
                "Dask frame. Fill the gaps first, as with data.fillna(values)."
            )
        reader = self._reader
        self._survey = survey = _reduce(
            reader.survey, reader.merged, [(part,) for part in self._partitions]
        )
        _refuse_pooled(survey.pooled)
        _check_gaps(survey, tidying.missing)
        # Repeated, so that a factor's levels are not taken for identifiers.
        size = max(
            min(survey.n_complete, 3 * len(survey.examples)), len(survey.examples)
        )
        examples = survey.examples.iloc[np.arange(size) % len(survey.examples)]
        table, spreads = Table(examples, reader.names), iter(survey.spreads)
        source = Source(
            table=table,
            labels=examples.index,
            chosen=np.arange(size),
            terms=self._terms,
            context=reader.context,
            given={role: name for role, name in self.given.items() if role == "offset"},
            extras={},
            formula=self._formula,
            states={
                variable: [call.state(next(spreads)) for call in calls]
                for variable, calls in reader.calls.items()
            },
            tallies={
                variable: Tally(
                    Reading(pd.Series(own.index), np.zeros(len(own), bool)),
                    counts=own["weight" if tidying.by_frequency else "rows"].to_numpy(),
                    weights=own["weight"].to_numpy(),
                )
                for variable, own in survey.tallies.items()
            },
            whole=False,
            check_width=_refuse_width,
        )
        design = build(source, self._family, tidying._replace(missing="drop"))[0]
        _check_design(design)
        return replace(design, extras=dict(self.given))

    def reduce(
        self, design: Design, weight_type: WeightType | None
    ) -> tuple[Design, Rows, Floats]:
        """Make the second pass."""
        dealer = Dealer(self._reader, design, self._family, weight_type == "frequency")
        starts = np.cumsum([0, *self._survey.lengths]).tolist()
        seen = self._survey.fingerprints
        tasks = list(zip(self._partitions, starts[:-1], seen, strict=True))
        moments: Moments = _reduce(dealer.moments, Moments.merged, tasks)
        if (n_obs := int(moments.individuals.sum())) < 2:
            raise DataError(
                f"A fit needs at least 2 rows with a weight above 0, and has {n_obs}."
            )
        weighting = None
        if "weights" in self.given:
            stated = weight_type is not None
            weighting = Weighting(weight_type or "precision", n_obs, stated, False)
        design = replace(
            design,
            nobs=moments.n_rows,
            n_dropped=starts[-1] - moments.n_rows,
            weighting=weighting,
            n_buckets=int(np.count_nonzero(moments.weight)),
        )
        weighted = weighting is not None and weight_type != "frequency"
        return design, *stand_ins(moments, weighted)


def _reduce(
    read: Callable[..., Any], merge: Callable[..., Any], tasks: list[tuple[Any, ...]]
) -> Any:
    """Read each partition and merge the answers in a tree, on Dask's own scheduler."""
    from dask import delayed

    # As partials, so that Dask does not look for tasks inside what they hold.
    read, merge = (delayed(partial(f), pure=False) for f in (read, merge))
    parts = [read(*task) for task in tasks]
    while len(parts) > 1:
        starts = range(0, len(parts), _MERGED_AT_ONCE)
        parts = [merge(*parts[k : k + _MERGED_AT_ONCE]) for k in starts]
    return parts[0].compute()


def _check_options(
    data: Any, subset: Any, given: Mapping[str, Any], family: Family
) -> None:
    if not hasattr(data, "columns"):
        raise TypeError(f"data must be a frame, but is a Dask {type(data).__name__}.")
    if not family.least_squares:
        raise ValueError(
            f"A Dask frame is reduced to its moments, which are enough only for the "
            f"gaussian family. For the {family.name} family, use data.compute()."
        )
    if subset is not None:
        raise ValueError("subset cannot apply to a Dask frame. Use data[mask].")
    if "strata" in given:
        raise DataError(_NO_STRATA)
    for role, value in given.items():
        if not isinstance(value, str):
            raise TypeError(f"With a Dask frame, {role} must be the name of a column.")


def refuse_unknown_codes(variables: Iterable[Variable], data: Any) -> None:
    """Refuse the codes of categories that each partition finds for itself."""
    from dask.dataframe.utils import has_known_categories

    unknown = {
        str(name)
        for name, column in data._meta.items()
        if column.dtype == "category" and not has_known_categories(column)
    }
    for variable in variables:
        coded = not isinstance(variable, str) and variable.uses_attribute("codes")
        if coded and not unknown.isdisjoint(inputs_of(variable)):
            raise FormulaError(
                f"`{name_of(variable)}` would differ with the partitions, since each "
                "has its own categories. Give the column a CategoricalDtype that "
                "lists them."
            )


def _check_gaps(survey: Survey, missing: str) -> None:
    n, lost = sum(survey.lengths), sum(survey.lengths) - survey.n_complete
    blame = ", ".join(f"{name!r} ({k:,})" for name, k in survey.gaps.most_common(12))
    if lost and missing == "raise":
        refuse_gaps(blame, str(survey.first_gap))
    blame = blame and f" The columns to blame, with their missing counts, are {blame}."
    if survey.n_complete < 2:
        raise DataError(
            f"A fit needs at least 2 complete rows, and has {survey.n_complete}.{blame}"
        )
    if lost > TOLERATED_SHARE * n:
        _warn(
            f"{lost:,} of {n:,} rows have missing values and are dropped.{blame}",
            DataWarning,
        )


def _refuse_pooled(names: list[str]) -> None:
    if names:
        raise FormulaError(
            f"`{names[0]}` depends on the other rows, so it would differ with the "
            "partitions. Use center() or standardize(), write its statistics as "
            "numbers, or make it a column."
        )


def _check_design(design: Design) -> None:
    # These may show only beside a transform, or across the partitions.
    _refuse_pooled([f.name for f in design.factors if f.pooled or f.memory.statistics])
    for factor in design.factors:
        if factor.states and factor.levels is not None:
            raise FormulaError(
                f"The levels of `{factor.name}` depend on a stateful transform, which "
                "would take another pass over a Dask frame. Make it a column first."
            )
    _refuse_width(len(design.slopes))


def _refuse_width(n_columns: int, what: str = "The formula") -> None:
    if n_columns > _MOST_COLUMNS:
        raise TooLargeError(
            f"{what} makes {n_columns:,} columns, and for a Dask frame the limit "
            f"is {_MOST_COLUMNS}, since their products are kept for each of {BUCKETS} "
            f"buckets. Use fewer terms or levels."
        )
    require_memory(
        (2 + _MERGED_AT_ONCE) * BUCKETS * n_columns**2,
        f"The moments of {n_columns:,} columns",
        "Use fewer terms or levels.",
    )


def map_rows(data: Any, predict: Callable[[pd.DataFrame], Any]) -> Any:
    """Return each partition's lazy predictions. A missing column is refused now."""
    return data.map_partitions(predict, meta=predict(data._meta))
