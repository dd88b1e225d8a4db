"""From samples and their IDs to bins, with what the user must be told of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._inputs.ids import NO_COMMON_STRATUM, Ids, check_groups
from ..._inputs.samples import Samples
from ..._typing import Array
from .bins import Bins
from .groups import Plan, grouped_bins
from .lone_strata import lone_strata_notice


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
) -> Layout:
    """Lay out rows that have clusters, strata or both."""
    check_groups(samples, ids)
    clusters, strata = (ids[name].codes if name in ids else None for name in ("clusters", "strata"))
    names: Any = ids["strata"].values if "strata" in ids else ()
    bins, order, notice = grouped_bins(samples.labels, clusters, strata, names, n_bins, plan, rng)
    _refuse_samples_left_out(samples, bins)
    notices = [notice]
    if strata is not None:
        sample_names = [f"sample {label!r}" for label in samples.classes.tolist()]
        notices.append(
            lone_strata_notice(samples.labels, strata, names, clusters, sample_names=sample_names)
        )
    return Layout(bins, order, [notice for notice in notices if notice])


def _refuse_samples_left_out(samples: Samples, bins: Bins) -> None:
    left_out = np.setdiff1d(np.arange(len(samples.classes)), bins.samples)
    if len(left_out) == 0:
        return
    if len(samples.classes) == 2:
        raise ValueError(NO_COMMON_STRATUM)
    label = samples.classes.tolist()[left_out[0]]
    raise ValueError(
        f"The sample {label!r} shares no stratum with another, so there is nothing to compare it "
        "with. Check that the IDs in strata are spelt alike in all samples."
    )
