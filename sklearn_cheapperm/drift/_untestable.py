"""What a back-test and a report say of a batch that is too short to be tested: cannot tell."""

import math
from typing import Any

import numpy as np

from .._inputs.tables import Table
from ._explanation import DriftExplanation, Entry, records
from ._reading.reader import Reader
from ._results import DriftResult


def cannot_tell(
    reader: Reader, batch: Table, *, alpha: float, min_effect: float, label: Any
) -> DriftExplanation:
    """Return an explanation with no evidence of anything, but refuse an unreadable batch."""
    if len(batch):
        reader.read(batch)
    result = DriftResult(
        statistic=0.0,
        pvalue=1.0,
        reject=False,
        threshold=math.inf,
        alpha=alpha,
        rejection_probability=0.0,
        null_distribution=np.zeros(0),
        n_bins=0,
        effect_size=0.0,
        alternative="greater",
        can_reject=False,
        names=(),
        statistics=np.zeros(0),
        pvalues=np.zeros(0),
        adjusted_pvalues=np.zeros(0),
        effect_sizes=np.zeros(0),
        is_drift=False,
        effect_interval=(0.0, math.inf),
        min_effect=min_effect,
        n_rows=len(batch),
        uncorrected_pvalue=1.0,
        label=label,
    )
    features = records([Entry(column, 0.0, 1.0, "") for column in reader.schema.labels])
    return DriftExplanation(features, np.zeros(len(batch)), result)
