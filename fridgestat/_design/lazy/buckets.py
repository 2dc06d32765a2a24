"""The second pass: deal the rows into buckets, and keep only each bucket's moments."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fridgestat._core import BUCKETS, Family
from fridgestat._design import kinds
from fridgestat._design.design import Design
from fridgestat._design.lazy.survey import Reader, fingerprint
from fridgestat._design.new_rows import NewRows
from fridgestat._design.rows import Rows, none_of
from fridgestat._design.table import Table
from fridgestat._design.weights import refuse_broken_frequencies
from fridgestat._parallel import single_threaded_blas
from fridgestat._types import Floats, Ints
from fridgestat.exceptions import DataError

# The design is built for about this many values at a time.
_VALUES_AT_ONCE = 4 * 10**6
# An eigenvalue of a correlation matrix this far below the largest is rounding error.
_ROUNDING = 1e-14


class Moments(NamedTuple):
    """Those of each bucket's rows, with the response as the last of q columns.

    Attributes
    ----------
    n_rows : int
        In all, whatever their weights.
    individuals, weight : (buckets,) ndarray
        The individuals, and the sum of their weights.
    mean, scatter : (buckets, q) and (buckets, q, q) ndarray
        The weighted means, and the weighted products of the deviations from those.
    log_weight : float
        The sum of the logs of all the individuals' weights.
    """

    n_rows: int
    individuals: Floats
    weight: Floats
    mean: Floats
    scatter: Floats
    log_weight: float

    @classmethod
    def empty(cls, width: int) -> "Moments":
        return cls(
            n_rows=0,
            individuals=np.zeros(BUCKETS),
            weight=np.zeros(BUCKETS),
            mean=np.zeros((BUCKETS, width)),
            scatter=np.zeros((BUCKETS, width, width)),
            log_weight=0.0,
        )

    def merged(self, *others: "Moments") -> "Moments":
        """Merge pairwise, as Chan, Golub and LeVeque do."""
        if not others:
            return self
        other = others[0]
        weight, gap = self.weight + other.weight, other.mean - self.mean
        share = other.weight / np.where(weight > 0, weight, 1.0)
        scatter = gap[:, :, None] * (gap * (self.weight * share)[:, None])[:, None, :]
        scatter += self.scatter
        scatter += other.scatter
        return Moments(
            n_rows=self.n_rows + other.n_rows,
            individuals=self.individuals + other.individuals,
            weight=weight,
            mean=self.mean + gap * share[:, None],
            scatter=scatter,
            log_weight=self.log_weight + other.log_weight,
        ).merged(*others[1:])


@dataclass(frozen=True)
class Dealer:
    reader: Reader
    design: Design
    family: Family
    by_frequency: bool

    def moments(self, frame: pd.DataFrame, first_position: int, seen: int) -> Moments:
        """Reduce a partition, whose fingerprint in the first pass was ``seen``."""
        if fingerprint(frame) != seen:
            raise DataError(
                "The Dask frame is read twice, and gave other rows the second time. "
                "If its source is changing or random, use data.persist(), or write it "
                "to files."
            )
        frame = frame.set_axis(self.reader.names, axis=1)
        width = len(self.design.slopes) + 1
        total, step = Moments.empty(width), max(_VALUES_AT_ONCE // width, 50 * BUCKETS)
        with single_threaded_blas():
            for start in range(0, len(frame), step):
                part = frame.iloc[start : start + step]
                usable = none_of(self.reader.gaps(Table(part)), len(part))
                positions = first_position + start + np.flatnonzero(usable)
                if usable.any():
                    rows = NewRows(self.design, part if usable.all() else part[usable])
                    total = total.merged(self._reduced(rows, positions))
        return total

    def _reduced(self, rows: NewRows, positions: Ints) -> Moments:
        every = np.arange(len(self.design.slopes))
        x = np.hstack(list(rows.parts(every, unseen="nan")))
        y, offset = rows.response(self.family, None).y, rows.offset(None)
        y = y if offset is None else y - offset
        complete = ~(np.isnan(x).any(axis=1) | np.isnan(y))
        weight = rows.weights(None)
        weight = np.ones(len(y)) if weight is None else weight
        if self.by_frequency:
            refuse_broken_frequencies(weight, rows.index)
        counted = np.flatnonzero(complete & (weight > 0))
        bucket = self._buckets(rows.table, positions)[counted]
        order = counted[np.argsort(bucket, kind="stable")]
        ends = np.cumsum(np.bincount(bucket, minlength=BUCKETS))
        moments = Moments.empty(len(every) + 1)
        for b, own in enumerate(np.split(order, ends[:-1])):
            if len(own):
                block, share = np.column_stack([x[own], y[own]]), weight[own]
                # Measured from one of its own values, a constant column is exactly 0.
                origin = block[0].copy()
                block -= origin
                shift = share @ block / share.sum()
                block -= shift
                block *= np.sqrt(share)[:, None]
                moments.mean[b], moments.scatter[b] = origin + shift, block.T @ block
                moments.weight[b] = share.sum()
                moments.individuals[b] = share.sum() if self.by_frequency else len(own)
        logs = 0.0 if self.by_frequency else float(np.log(weight[counted]).sum())
        return moments._replace(n_rows=int(complete.sum()), log_weight=logs)

    def _buckets(self, table: Table, positions: Ints) -> Ints:
        """Hash each row's position in the whole frame, or else its group's label."""
        if (name := self.design.extras.get("groups")) is None:
            keys = pd.util.hash_array(positions)
        else:
            codes, labels = pd.factorize(table.labels(name).to_numpy())
            keys = _hashes(labels)[codes]
        return (keys % np.uint64(BUCKETS)).astype(np.int16)


def _hashes(labels: Any) -> Any:
    """Hash labels alike in every partition, though a gap turns integers into floats."""
    if pd.api.types.infer_dtype(labels) not in ("integer", "floating", "boolean"):
        texts = [kinds.composed(str(label)) for label in labels]
        return pd.util.hash_array(np.array(texts, object))
    floats = labels.astype(float) + 0.0
    keys = pd.util.hash_array(floats)
    rounded = np.isfinite(floats) & (np.abs(floats) >= kinds.LEAST_ROUNDED)
    digits = [str(int(label)) for label in labels[rounded]]
    keys[rounded] = pd.util.hash_array(np.array(digits, object))
    return keys


def stand_ins(moments: Moments, weighted: bool) -> tuple[Rows, Floats]:
    """Make up a few rows for each bucket, which have just its moments.

    So the solver, the folds and the bootstrap serve for these as for any other rows.
    """
    buckets = np.flatnonzero(moments.weight)
    mean_weight = moments.weight[buckets] / moments.individuals[buckets]
    tables, counts = zip(
        *(_stand_in(moments, b) for b in buckets.tolist()), strict=True
    )
    sizes, numbers = [len(own) for own in counts], np.vstack(tables)
    numbers.flags.writeable = False
    own_logs = float(moments.individuals[buckets] @ np.log(mean_weight))
    rows = Rows(
        labels=pd.RangeIndex(len(numbers)),
        used=np.arange(len(numbers)),
        weights=np.repeat(mean_weight, sizes) if weighted else None,
        groups=np.repeat(np.arange(len(buckets)), sizes),
        stands_for=np.concatenate(counts),
        log_weight_gap=moments.log_weight - own_logs,
    )
    return rows, numbers


def _stand_in(moments: Moments, b: int) -> tuple[Floats, Floats]:
    """Return a bucket's rows, and the individuals that each stands for."""
    individuals, scatter = round(moments.individuals[b]), moments.scatter[b]
    size = min(individuals, len(scatter) + 1)
    counts = individuals // size + (np.arange(size) < individuals % size) * 1.0
    length = np.sqrt(scatter.diagonal())
    inverse = 1.0 / np.where(length > 0, length, np.inf)
    values, vectors = np.linalg.eigh(scatter * inverse * inverse[:, None])
    values = np.where(values > _ROUNDING * values[-1], values, 0.0)
    root = (np.sqrt(values)[:, None] * vectors.T * length)[::-1][: size - 1]
    # Orthonormal deviations, each with a weighted mean of zero.
    share = np.sqrt(counts / individuals)
    deviations = np.linalg.qr(share[:, None], mode="complete")[0][:, 1:] @ root
    deviations /= (share * np.sqrt(moments.weight[b]))[:, None]
    return moments.mean[b] + deviations, counts
