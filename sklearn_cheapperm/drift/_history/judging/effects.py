"""How large a change is, whatever its surprise."""

import numpy as np

from ...._engine.statistics.differences import MOST_EFFECT
from ...._typing import Array
from .catalogue import Catalogue

#: The topics of each set of columns: the user's, those before a preprocessor, and a model's output.
_OF_COLUMNS = (["gaps", "values"], ["untested"], ["prediction"])


def effect_sizes(deviations: Array, n_rows: int, catalogue: Catalogue) -> Array:
    """Return the size of the change in what each summary is about.

    For a column that is its largest change: Cohen's d for its level, or his h for a share.
    """
    sizes = np.where(catalogue.of_kinds("is_one_sided"), deviations.clip(0), np.abs(deviations))
    # Among a column's many summaries, the largest is about two standard errors by chance.
    beyond_chance = np.sqrt(np.maximum(deviations**2 - 4 * sampling_variance(n_rows), 0))
    beyond_chance = (beyond_chance * catalogue.of_kinds("is_effect")).clip(max=MOST_EFFECT)
    for topics in _OF_COLUMNS:
        members = np.flatnonzero(np.isin(catalogue.topics, topics))
        columns = catalogue.columns[members, 0]
        largest = np.zeros(columns.max(initial=0) + 1)
        np.maximum.at(largest, columns, beyond_chance[members])
        sizes[members] = largest[columns]
    return sizes


def sampling_variance(n_rows: int) -> float:
    """Return the variance of an effect size between two periods of so many rows."""
    return 2 / max(n_rows, 1)
