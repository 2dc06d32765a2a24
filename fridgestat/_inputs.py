"""What a model and all its results share: the design, the rows and the objective."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from fridgestat._core import Grouping, Numbers, Objective, Problem, Sample
from fridgestat._design import sparse
from fridgestat._design.design import Design
from fridgestat._design.grouping import formula_terms
from fridgestat._design.imputed import as_stack, one_table
from fridgestat._design.rows import Rows
from fridgestat._design.weights import weighted_sample
from fridgestat._types import Bools, Floats
from fridgestat.exceptions import DataError


@dataclass(frozen=True, eq=False)
class Inputs:
    """``rows`` and ``numbers`` are None in a file that was saved without its data."""

    design: Design
    rows: Rows | None
    numbers: Numbers | None  # The predictors, with the response last.
    objective: Objective

    def _stored(self) -> tuple[Rows, Numbers]:
        if self.rows is None or self.numbers is None:
            raise DataError(
                "This needs the training rows, and the file was saved with data=False."
            )
        return self.rows, self.numbers

    def training_rows(self, purpose: str = "This") -> Rows:
        """Return the rows, for work that their moments cannot do."""
        if self.design.n_buckets:
            raise DataError(
                f"{purpose} needs the training rows, and a Dask frame leaves only "
                "their moments. Fit a sample that memory holds, or use predict(data)."
            )
        return self._stored()[0]

    @property
    def index(self) -> pd.Index:
        return self.training_rows().index

    def exog(self) -> Numbers:
        self.training_rows("exog")
        design, sample = self.design, self.sample.uncentred
        numbers = sample.table
        if sample.sparse and design.named:
            numbers = sample.block(np.arange(design.nobs))
        place = design.intercept_place
        ones = np.ones((design.nobs, int(design.intercept is not None)))
        return sparse.joined(
            [numbers[:, :place], ones, numbers[:, place:-1]],
            shape=(design.nobs, len(design.names)),
            as_sparse=sample.sparse and not design.named,
        )

    @cached_property
    def sample(self) -> Sample:
        (rows, numbers), design = self._stored(), self.design
        intercept = design.intercept is not None or self.objective.family.survival
        sample = weighted_sample(
            numbers,
            intercept or bool(design.strata),
            self.objective,
            rows,
            design.weighting,
        )
        if design.n_tables > 1:
            sample = as_stack(sample, [table.sample for table in self.tables])
        return sample if rows.strata is None else sample.in_strata(rows.strata)

    @property
    def tables(self) -> list["Inputs"]:
        """Those of each imputed table, or else only these."""
        if (m := self.design.n_tables) == 1:
            return [self]
        n = self.design.nobs // m
        design = replace(self.design, nobs=n, n_tables=1)
        if self.rows is None or self.numbers is None:
            return [replace(self, design=design)] * m
        rows, numbers = self.rows, self.numbers
        return [
            Inputs(design, one_table(rows, k, m), numbers[k * n :][:n], self.objective)
            for k in range(m)
        ]

    @property
    def absorbs(self) -> bool:
        """Whether each stratum has an intercept of its own."""
        return bool(self.design.strata) and not self.objective.family.survival

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.sample, self.sample.counts)

    @cached_property
    def grouping(self) -> Grouping:
        """The terms that are selected whole, or else those of the formula."""
        return self.objective.grouping or formula_terms(self.design)

    @cached_property
    def units(self) -> Grouping:
        """What the TMS counts."""
        return self.objective.grouping or Grouping.of_columns(self.design.slopes)

    def terms_in_use(self, slopes: Floats) -> Bools:
        return self.grouping.in_use(
            slopes, with_margins=self.objective.grouping is not None
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Inputs, (self.design, self.rows, self.numbers, self.objective)


class Model(Protocol):
    """A `Fridge`, as the results that it makes know it."""

    _inputs: Inputs
