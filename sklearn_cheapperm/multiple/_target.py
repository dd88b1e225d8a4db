"""What a screen compares the columns by: classes, or ranges of a continuous target."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.stats import rankdata

from .._inputs.limits import MAX_SAMPLES, check_count
from .._inputs.samples import STRATIFY, number_labels
from .._inputs.tables import Table
from .._inputs.values import as_floats, has_text, ranked_column, refuse_gaps
from .._typing import Array

#: A continuous target is cut into so many ranges. They keep 98% of a linear trend's information.
_N_RANGES = 8
#: More whole numbers than this are classes only if none of them has fewer rows than the second.
_FEW_CLASSES, _LEAST_CLASS_ROWS = 20, 5


@dataclass(frozen=True, eq=False)
class Target:
    """Each row's sample, and the ways in which a column may differ between the samples."""

    labels: Array  # of each row: 0, 1, ...
    names: Array  # of the samples
    #: (sample, score). A column's ranks rise along a score by its effect size.
    scores: Array
    #: For each score, how a description of the difference ends.
    phrases: list[str]
    is_continuous: bool

    @classmethod
    def of(cls, target: Table, kind: str, degree: int) -> Self:
        """Read a target of one column as "classes", as "continuous", or as "auto" suggests."""
        is_continuous = _seems_continuous(target) if kind == "auto" else kind == "continuous"
        return cls._of_ranges(target, degree) if is_continuous else cls._of_classes(target)

    @property
    def contrasts(self) -> Array:
        """The scores that the test uses. Among many classes, the last follows from the rest."""
        is_redundant = self.scores.shape[1] == len(self.names)
        return self.scores[:, :-1] if is_redundant else self.scores

    @classmethod
    def _of_classes(cls, target: Table) -> Self:
        classes, labels = number_labels(target)
        _refuse_one_value(classes)
        remedy = "For a numeric target, set target='continuous'"
        check_count(len(classes), MAX_SAMPLES, "The number of classes", remedy)
        described = slice(1, None) if len(classes) == 2 else slice(None)
        lead = "where y is" if classes.dtype == bool else "in"
        phrases = [f"{lead} {name!r}" for name in classes[described].tolist()]
        # Half of a class's indicator makes the slope into the rank-biserial correlation.
        return cls(labels, classes, np.eye(len(classes))[:, described] / 2, phrases, False)

    @classmethod
    def _of_ranges(cls, target: Table, degree: int) -> Self:
        values = as_floats(ranked_column(target, 0), "y", "Set target='classes' for labels.")
        refuse_gaps(values, "y")
        _refuse_one_value(np.unique(values))
        ranks = (rankdata(values) - 0.5) / len(values)
        _, labels = np.unique((ranks * _N_RANGES).astype(np.intp), return_inverse=True)
        mean_ranks = np.bincount(labels, ranks) / np.bincount(labels)
        n_scores = min(2, degree, len(mean_ranks) - 1)
        scores = np.column_stack([mean_ranks, np.abs(2 * mean_ranks - 1)])[:, :n_scores]
        names = np.array([f"range {i + 1} of y" for i in range(len(mean_ranks))])
        return cls(labels, names, scores, ["as y rises", "at both ends of y"][:n_scores], True)


def _seems_continuous(target: Table) -> bool:
    values = target.column(0)
    if target.has_category_dtype(0) or has_text(values):
        return False
    if values.dtype.kind == "O":
        values = np.array(values.tolist())
    if values.dtype.kind not in "iuf":
        return False
    refuse_gaps(values, "y")
    distinct, counts = np.unique(values, return_counts=True)
    if (distinct % 1).any() or len(distinct) > MAX_SAMPLES:
        return True
    return bool(len(distinct) > _FEW_CLASSES and counts.min() < _LEAST_CLASS_ROWS)


def _refuse_one_value(distinct: Array) -> None:
    if len(distinct) == 1:
        raise ValueError(
            f"All rows have the target {distinct.tolist()[0]!r}: one class, where a screen needs "
            f"two. {STRATIFY}"
        )
