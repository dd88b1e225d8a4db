"""What changes a verdict after its test: a tolerance, a defect, or a correction across batches."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._engine.verdict.corrections import benjamini_yekutieli, bonferroni, holm
from ._incident import BROKEN, Incident, incident_id
from ._results import DriftResult

CORRECTIONS = (None, "holm", "bonferroni", "fdr")


def tolerated(result: DriftResult) -> DriftResult:
    """The result without its alarm."""
    return replace(result, is_drift=False, is_new=False, is_tolerated=True, incidents=())


def with_defects(result: DriftResult, words_by_column: Mapping[Any, str]) -> DriftResult:
    """Return the result with an alarm for defects that need no test, if there are any."""
    incidents = tuple(
        Incident(
            id=incident_id(result.label, column),
            column=column,
            segment=None,
            status=BROKEN,
            since=result.label,
            last_seen=result.label,
            is_new=True,
            change=words,
        )
        for column, words in words_by_column.items()
    )
    return replace(result, is_drift=True, is_new=True, incidents=incidents) if incidents else result


def correct_across(results: list[DriftResult], correction: str) -> list[DriftResult]:
    """Correct for the number of batches. They share a reference, so may depend in any way.

    An alarm that no test raised, as for a model that fails, stays.
    """
    method = {"fdr": benjamini_yekutieli, "bonferroni": bonferroni, "holm": holm}[correction]
    pvalues = method(np.array([result.pvalue for result in results]))
    return [
        replace(
            result,
            pvalue=pvalue,
            reject=pvalue <= result.alpha,
            rejection_probability=float(pvalue <= result.alpha),
            can_reject=result.can_reject
            and (
                pvalue <= result.alpha
                or len(results) / (len(result.null_distribution) + 1) <= result.alpha
            ),
            is_drift=result.is_drift
            and (pvalue <= result.alpha or not result.reject or bool(result.incidents)),
            is_new=result.is_new
            and (pvalue <= result.alpha or not result.reject or bool(result.incidents)),
        )
        for result, pvalue in zip(results, np.minimum(pvalues, 1).tolist(), strict=True)
    ]
