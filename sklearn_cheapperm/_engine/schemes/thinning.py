"""Clusters that are larger in one sample than in another, and so cannot trade places as they are.

A cluster's size often depends on its values: busy customers are different customers. So every row
of a sample is kept with one common chance, which leaves the distribution of its rows as it was.

That chance is set so that a row has as many *companions*, the other rows of its cluster, in every
sample. Their number decides how much clusters add to the variance of a mean (Kish's design effect).
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ..._typing import Array
from .units import Units, positions

#: A stratum is thinned by a chance of its own if each sample has so many clusters in it.
_LEAST_CLUSTERS = 8
#: A row may keep so many companions where another sample's have none. The few largest clusters
#: would otherwise leave next to no rows.
_LEAST_COMPANIONS = 0.05


def differ_in_size(units: Units) -> bool:
    """Return whether the samples' clusters differ in size, within their strata."""
    logs = _less_stratum_means(np.log(units.sizes), units.strata)
    spreads = _less_stratum_means(np.abs(logs), units.strata)
    parts = list(_parts(units))
    # Opposite differences in two strata cancel in the whole, so each is looked at too.
    looks = [(np.arange(len(logs)), 0.0), *((part, 1.0) for part in parts if len(parts) > 1)]
    return any(
        _differ(values[part], units.samples[part], units.strata[part], extra_errors)
        for values in (logs, spreads)
        for part, extra_errors in looks
    )


def thinned(units: Units, rng: np.random.Generator) -> Units:
    """Drop rows at random to make the clusters alike in size, and return those that keep any.

    The rows that a cluster keeps are a run, so a week is cut to a day, not strewn.
    """
    chances = np.ones(len(units.sizes))
    for part in _parts(units):
        chances[part] = _chances(units.sizes[part], units.samples[part], units.strata[part])
    sizes = np.floor(chances * units.sizes + rng.random(len(chances))).astype(np.int64)
    steps = rng.integers(units.sizes).repeat(sizes) + positions(sizes)
    rows = units.rows[units.starts.repeat(sizes) + steps % units.sizes.repeat(sizes)]
    kept = sizes > 0
    return replace(
        units,
        rows=rows,
        starts=(sizes.cumsum() - sizes)[kept],
        sizes=sizes[kept],
        samples=units.samples[kept],
        strata=units.strata[kept],
    )


def thinning_notice(before: Units, after: Units) -> str:
    """Return the notice that tells the user that clusters were thinned, and at what cost."""
    means = np.bincount(before.samples, before.sizes) / np.bincount(before.samples)
    return (
        f"The samples' clusters differ in size ({' and '.join(f'{m:,.1f}' for m in means)} rows "
        f"on average), so whole ones are not alike. They were thinned at random, which leaves out "
        f"{len(before.rows) - len(after.rows):,} rows and makes the test approximate: it may give "
        "more false alarms than alpha. Define clusters alike on both sides, such as over equally "
        "long times."
    )


def _parts(units: Units) -> Iterator[Array]:
    """Yield the clusters of each stratum that has many in every sample, and then all the rest."""
    is_large = _count(units.samples, units.strata).min(axis=1) >= _LEAST_CLUSTERS
    for stratum in np.flatnonzero(is_large):
        yield np.flatnonzero(units.strata == stratum)
    if len(others := np.flatnonzero(~is_large[units.strata])):
        yield others


def _count(samples: Array, strata: Array) -> Array:
    """Count the clusters in each stratum and sample: (stratum, sample)."""
    counts = np.zeros((strata.max() + 1, samples.max() + 1))
    np.add.at(counts, (strata, samples), 1)
    return counts


def _less_stratum_means(values: Array, strata: Array) -> Array:
    means = np.bincount(strata, values) / np.maximum(np.bincount(strata), 1)
    return np.asarray(values - means[strata])


def _differ(values: Array, samples: Array, strata: Array, extra_errors: float) -> bool:
    """Return whether one sample's mean value stands apart, beyond chance and by over a tenth."""
    n_degrees = max(len(values) - len(np.unique(strata)), 1)
    deviation = math.sqrt(values @ values / n_degrees)
    for sample in np.unique(samples):
        contrast = _less_stratum_means(1.0 * (samples == sample), strata)
        if (information := contrast @ contrast) == 0:
            continue
        gap = abs(contrast @ values) / information
        error = deviation / math.sqrt(information)
        is_clear = gap > max((3 + extra_errors) * error, 0.1)
        is_large = gap > max((2 + extra_errors) * error, math.log(2))
        if is_clear or is_large:
            return True
    return False


def _chances(sizes: Array, samples: Array, strata: Array) -> Array:
    """Return, for each cluster, the chance with which its sample keeps a row."""
    # These weights give every sample the same mix of strata.
    counts = _count(samples, strata)
    weights = counts.min(axis=1)[strata] / counts[strata, samples]
    members = [samples == sample for sample in np.unique(samples[weights > 0])]
    companions = [_companions(1.0, sizes[each], weights[each]) for each in members]
    target = max(min(companions, default=0.0), _LEAST_COMPANIONS)
    chances = np.ones(len(sizes))
    for is_member, count in zip(members, companions, strict=True):
        if count > target:
            chances[is_member] = _chance_for(target, sizes[is_member], weights[is_member])
    return chances


def _chance_for(n_companions: float, sizes: Array, weights: Array) -> float:
    def excess(chance: float) -> float:
        return _companions(chance, sizes, weights) - n_companions

    # Above this lower end the largest cluster always keeps a row, so no sample vanishes.
    return float(brentq(excess, 1 / sizes.max(), 1.0))


def _companions(chance: float, sizes: Array, weights: Array) -> float:
    """Return a row's mean number of companions, if each cluster keeps this share of its rows.

    The number of rows that a cluster keeps is rounded at random.
    """
    whole, fraction = np.divmod(chance * sizes, 1)
    n_pairs = whole * (whole - 1) + 2 * whole * fraction
    return float(weights @ n_pairs / (weights @ (chance * sizes)))
