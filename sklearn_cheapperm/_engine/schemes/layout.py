"""From samples and their IDs to bins, with what the user must be told of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._inputs.ids import NO_COMMON_STRATUM, Ids, check_groups
from ..._inputs.samples import Samples
from ..._typing import Array, Rows
from .bins import Bins
from .groups import Plan, grouped_bins
from .lone_strata import lone_strata_notice
from .neighbours import Follower, Matches, match_neighbours

#: Runs of neighbours hold from 2 to 32 rows. Wider ones would gain only 3%.
_WIDTHS = range(1, 6)


class NoOverlapError(ValueError):
    """A sample has no row that is like one of another."""


class Layout(NamedTuple):
    """The bins, the rows that fill them in order, and warnings for the user."""

    bins: Bins
    order: Array
    notices: Sequence[str] = ()


def lay_out_groups(
    samples: Samples,
    ids: dict[str, Ids],
    n_bins: int | str | None,
    plan: Plan,
    rng: np.random.Generator,
    rows: Rows | None = None,
) -> Layout:
    """Lay out rows that have clusters, strata, a covariate or several of these.

    Matches on a covariate are judged by the pooled `rows`, or else for the worst that they may be.
    """
    check_groups(samples, ids)
    clusters, strata = (ids[name].codes if name in ids else None for name in ("clusters", "strata"))
    names: Any = ids["strata"].values if "strata" in ids else ()
    notices = []
    if strata is not None:
        sample_names = [f"sample {label!r}" for label in samples.classes.tolist()]
        notices.append(
            lone_strata_notice(samples.labels, strata, names, clusters, sample_names=sample_names)
        )
    if "covariate" in ids:
        strata, notice = _match(samples.labels, clusters, strata, ids["covariate"], rows, rng)
        names = range(len(strata))
        notices.append(notice)
    bins, order, notice = grouped_bins(samples.labels, clusters, strata, names, n_bins, plan, rng)
    _refuse_samples_left_out(samples, bins, has_covariate="covariate" in ids)
    return Layout(bins, order, [each for each in (notice, *notices) if each])


def _match(
    labels: Array,
    clusters: Array | None,
    strata: Array | None,
    covariate: Ids,
    rows: Rows | None,
    rng: np.random.Generator,
) -> Matches:
    """Match the rows or, if there are clusters, the first row of each for all of its rows."""
    units: Any = slice(None)
    unit_of_row: Any = slice(None)
    if clusters is not None:
        _, units, unit_of_row = np.unique(clusters, return_index=True, return_inverse=True)
    is_in_sample = labels[units, None] == np.arange(1, labels.max() + 1)
    followers = [
        Follower(is_in_sample, follows_ranks=True),
        Follower(None if rows is None else rows[units]),
    ]
    strata = None if strata is None else strata[units]
    matches = match_neighbours(covariate.by_row[units], strata, followers, _WIDTHS, rng)
    return matches._replace(strata=matches.strata[unit_of_row])


def _refuse_samples_left_out(samples: Samples, bins: Bins, *, has_covariate: bool) -> None:
    left_out = np.setdiff1d(np.arange(len(samples.classes)), bins.samples)
    if len(left_out) == 0:
        return
    label = samples.classes.tolist()[left_out[0]]
    if has_covariate:
        raise NoOverlapError(
            f"No row of the sample {label!r} lies near one of another in the covariate (and in its "
            "stratum, if any). Without such an overlap, its effect cannot be told from theirs."
        )
    if len(samples.classes) == 2:
        raise NoOverlapError(NO_COMMON_STRATUM)
    raise NoOverlapError(
        f"The sample {label!r} shares no stratum with another, so there is nothing to compare it "
        "with. Check that the IDs in strata are spelt alike in all samples."
    )
