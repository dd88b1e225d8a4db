"""What a comparison has found, in the form that the accounts take from any kind of reference."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._model.model import Model
from ._model.rows import ModelRows
from ._reading.reader import Encoded, Reader
from ._results import DriftResult


class ColumnEvidence(NamedTuple):
    """One entry for each column of values; a column of lists has several."""

    effect_sizes: Array
    pvalues: Array  # corrected for all that was tested
    strengths: Array  # which order the columns whose p-values are equal
    is_flagged: Array
    #: Where the usual movement is known: how many times that, and what kind of summary moved.
    surprises: Array | None = None
    kinds: Sequence[str] | None = None
    #: For a column, that summary in words. It needs no rows.
    words: Callable[[int], str] | None = None

    def strongest_first(self) -> Array:
        return np.lexsort([-self.effect_sizes, -self.strengths, self.pvalues, ~self.is_flagged])


class PairEvidence(NamedTuple):
    """Two columns of values that no longer go together as they did."""

    columns: tuple[int, int]
    effect_size: float
    pvalue: float
    surprise: float | None = None
    words: str = ""  # for where there are no rows to tell by


class RowCountEvidence(NamedTuple):
    n_rows: int
    expected: float
    effect_size: float
    pvalue: float
    surprise: float
    is_flagged: bool


class OutputEvidence(NamedTuple):
    """On a model's predictions, or on its score."""

    effect_size: float
    pvalue: float
    is_flagged: bool
    surprise: float | None = None
    uncorrected_pvalue: float = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelFindings:
    model: Model
    batch: ModelRows
    prediction: OutputEvidence
    predictions_before: Callable[[], Array]
    score: OutputEvidence | None  # None if the batch has none
    score_before: float
    #: The rows on which costs are measured.
    labelled: Callable[[], ModelRows | None]
    seed: int

    @property
    def failure(self) -> str | None:
        return self.batch.answers(self.model).failure

    @property
    def is_flagged(self) -> bool:
        has_fallen = self.score is not None and self.score.is_flagged
        return has_fallen or self.prediction.is_flagged or self.failure is not None


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    result: DriftResult
    reader: Reader
    batch: Encoded
    #: The rows that the words and the plots set against each other, for a column or a pair.
    #: A history may have kept none.
    before: Callable[[Sequence[int]], Encoded | None]
    after: Encoded
    columns: ColumnEvidence
    pairs: Sequence[PairEvidence]  # those that are flagged, the strongest first
    is_joint: bool  # whether the view of all columns together is flagged
    witness: Array  # a score for each row of the batch
    row_count: RowCountEvidence | None = None
    notices: Sequence[str] = ()  # on what weakens the verdict
    is_embedding: bool = False  # whether the whole table is one
    courses: dict[Any, dict[str, Any]] = field(default_factory=dict)  # as in `DriftExplanation`
    #: Where `batch` is a part of the user's table: its rows' positions there, among so many.
    positions: Array | None = None
    n_in_batch: int = 0
    #: Where more is known than `before` shows: whether some categories of a column are truly new.
    are_new: Callable[[int, Array], Array] | None = None
    prefixes: dict[int, str] = field(default_factory=dict)  # of the words on some columns
    #: The columns whose incidents are told by their rows, rather than in the result's own words.
    told_by_rows: Collection[Any] = ()
    surprises: dict[Any, float] = field(default_factory=dict)  # of each incident's column
    model: ModelFindings | None = None

    def has_entries(self, column: int) -> bool:
        """Return whether a column of values is one of several that a text or a list is read as."""
        sources = self.reader.original.source_columns
        return bool(np.count_nonzero(sources == sources[column]) > 1)

    def among_all_rows(self, scores: Array) -> Array:
        """Extend the scores of the batch's rows to the user's table, whose other rows get less."""
        if self.positions is None:
            return scores
        all_scores = np.zeros(self.n_in_batch)  # which takes no memory until it is written to
        all_scores[self.positions] = scores - scores.min(initial=0.0) + 1
        return all_scores
