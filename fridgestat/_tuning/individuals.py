"""Dealing out the individuals behind frequency weights, without listing them."""

import numpy as np

from fridgestat._core import Problem, Sample
from fridgestat._types import Floats, Ints

# numpy draws without replacement from fewer than this.
_LARGEST_URN = 10**9


def deal_individuals(
    problem: Problem, shares: Floats, rng: np.random.Generator
) -> Floats:
    """Part each row's count at random, in given shares. The result is (parts, rows).

    The classes are dealt apart, so that each part has its share of each.
    """
    sample = problem.sample
    rows = np.flatnonzero(sample.counts)
    individuals = sample.counts[rows].astype(np.int64)
    copies = problem.counts[rows]
    dealt = np.zeros((len(shares), len(rows)), np.int64)
    if sample.family.categorical:
        ranks = class_ranks(sample, rows)
        for own in np.unique(ranks)[:, None] == ranks:
            urn = individuals[own]
            dealt[:, own] = _draw(urn, _sizes(urn.sum(), shares), rng)
    else:
        success = (sample.y[rows] > 0.5) & sample.family.two_classes
        sizes = _sizes(individuals.sum(), shares)
        successes = np.minimum(_sizes(individuals[success].sum(), shares), sizes)
        dealt[:, success] = _draw(individuals[success], successes, rng)
        dealt[:, ~success] = _draw(individuals[~success], sizes - successes, rng)
    if not np.array_equal(copies, individuals):
        # Each of a resample's copies follows its individual, who is any of the row's.
        dealt = rng.multinomial(copies.astype(np.int64), (dealt / individuals).T).T
    counts = np.zeros((len(shares), sample.n_rows))
    counts[:, rows] = dealt
    return counts


def class_ranks(sample: Sample, rows: Ints) -> Ints:
    """Rank some rows' classes from the rarest, whatever order their labels have."""
    _, first, which = np.unique(sample.y[rows], return_index=True, return_inverse=True)
    rarest_first = np.lexsort((first, np.bincount(which, sample.counts[rows])))
    return np.argsort(rarest_first)[which]


def _sizes(total: int, shares: Floats) -> Ints:
    ends = np.rint(total * np.cumsum(shares)).astype(np.int64)
    return np.diff(ends, prepend=0)


def _draw(urn: Ints, sizes: Ints, rng: np.random.Generator) -> Ints:
    """Draw each size in turn without replacement. The last takes what is left."""
    drawn = np.zeros((len(sizes), len(urn)), np.int64)
    for part, size in enumerate(sizes[:-1]):
        left = urn.sum()
        if left >= _LARGEST_URN:
            drawn[part] = rng.binomial(urn, size / left)
        elif left:
            drawn[part] = rng.multivariate_hypergeometric(urn, min(size, left))
        urn = urn - drawn[part]
    drawn[-1] = urn
    return drawn
