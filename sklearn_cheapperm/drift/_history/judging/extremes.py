"""Records: values that lie beyond all earlier ones.

A record is rare, so there are too few to rank one among. But the tail of the periods' extremes can
be told from the largest few of them, by Hill's estimator, and followed outwards as in Weissman
(1978). That allows for tails as heavy as Pareto's.
"""

from typing import NamedTuple, Self

import numpy as np

from ...._typing import Array

#: The tail is told from so many of the largest extremes, and it takes so many periods.
_N_IN_TAIL, _LEAST_PERIODS = 10, 3
#: Even a bound that has always held may give by this share of its distance from the centre.
_LEAST_TAIL = 0.01


class Records(NamedTuple):
    """How far a period goes beyond the earlier ones: (end, column), with the high end first.

    The low end has its signs turned. NaN is a column with too few periods to tell by.
    """

    bounds: Array  # the most that any earlier period reached
    excesses: Array  # in widths of the range
    #: Minus the logarithm of the chance that a record goes so far.
    rarities: Array
    n_periods: Array
    #: In widths of the range too: the root of that width for whole numbers, as counts vary so.
    noises: Array

    @classmethod
    def of(
        cls, new: Array, earlier: Array, centres: Array, units: Array, steps: Array, gaps: Array
    ) -> Self:
        """Measure how far the `new` extremes lie beyond the earlier ones, and how rare that is.

        `earlier` has the nearest period first, and NaN where a period does not count. `steps` is 1
        for a column of whole numbers, and `gaps` how many periods were passed over.
        """
        earlier = np.concatenate([earlier, np.full((_LEAST_PERIODS, *new.shape), np.nan)])
        counts = np.isfinite(earlier).sum(axis=0)
        falling = -np.sort(-earlier, axis=0)[: _N_IN_TAIL + 1]
        bounds = falling[0]
        # A column whose latest periods each set a record may go on rising, with a longer step too.
        latest = np.argsort(np.isnan(earlier), axis=0, kind="stable")[:_LEAST_PERIODS]
        latest_values = np.take_along_axis(earlier, latest, axis=0)
        is_rising = (latest_values == falling[:_LEAST_PERIODS]).all(axis=0)
        reach = bounds + is_rising * (gaps + 2) * (bounds - falling[1])
        is_known = (counts >= _LEAST_PERIODS) & np.isfinite(new)
        new = np.where(is_known, np.maximum(new, reach), np.nan)

        def log_distances(values: Array) -> Array:
            return np.asarray(np.log(np.maximum(values - centres, 0) + units))

        n_spacings, logs = np.clip(counts - 1, 1, _N_IN_TAIL), log_distances(falling)
        tails = np.nansum(logs - np.take_along_axis(logs, n_spacings[None], axis=0), axis=0)
        tails = np.maximum(tails / n_spacings, np.log1p(steps / np.exp(logs[0])) + _LEAST_TAIL)
        # The tail is itself estimated, which makes Lomax's distribution of the exponential one.
        beyond = (log_distances(new) - log_distances(reach)) / tails
        rarities = n_spacings * np.log1p(beyond / n_spacings)
        widths = np.maximum(bounds.sum(axis=0), units)
        return cls(bounds, (new - reach) / widths, rarities, counts, steps / np.sqrt(widths))
