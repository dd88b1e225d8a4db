"""Where and how a batch differs, as a table."""

import html
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._results import as_frame, to_json
from .._storage import Stored
from .._typing import Array
from ._impact import Impact
from ._results import PREDICTION, DriftResult

_FIELDS = [("feature", "O"), ("effect_size", "f8"), ("pvalue", "f8"), ("change", "O")]


class Entry(NamedTuple):
    """One column or pair of an explanation."""

    feature: Any
    effect_size: float
    pvalue: float
    change: str
    surprise: float | None = None


def records(entries: Sequence[Entry] = (), *, has_surprise: bool = False) -> np.recarray[Any, Any]:
    """A table of columns or of pairs."""
    fields = [*_FIELDS, ("surprise", "f8")] if has_surprise else _FIELDS
    table = np.zeros(len(entries), fields)
    for i, entry in enumerate(entries):
        table[i] = tuple(entry[: len(fields)])
    return table.view(np.recarray)


@dataclass(frozen=True, eq=False, repr=False)
class DriftExplanation(Stored):
    """Where a batch differs from the reference, and how. It prints as a table.

    A column or a pair is *flagged* if its p-value is at most `alpha`, or for
    :class:`HistoryDriftDetector` if it has an incident. An alarm flags a column, a pair or the
    joint view.

    Attributes
    ----------
    features : numpy.recarray
        One record per column, the strongest evidence first, with the fields `feature`,
        `effect_size`, `pvalue` and `change`: a few words, for a flagged column. The p-values
        are corrected for the family-wise error rate. :class:`HistoryDriftDetector` adds the field
        `surprise`, which orders the records, and one record for "(rows)". With a model, there are
        records for "(prediction)" and "(score)", and the flagged columns go by their cost.
    witness : ndarray of shape (n_rows,)
        A score for each row of the batch, in its order. It is high where the batch is
        denser than the reference, in the first view that saw a change.
    result : DriftResult
        The verdict.
    pairs : numpy.recarray
        Likewise for the flagged pairs, whose `feature` is a tuple of two columns. One with a
        flagged column is left out, unless their dependence changed too.
    is_joint : bool
        Whether the view of all columns together is flagged.
    n_empty_rows : int
        The rows of the batch in which every tested column is missing.
    overlays : dict
        For up to 12 flagged columns, the `labels` of a few cells and the `reference`'s and the
        `batch`'s share of each, within the `segment` unless that is None.
    notices : tuple of str
        What weakens the verdict, such as rows that were left out.
    segments : dict
        Maps a flagged column to ``(column, value)`` if its change lies in only the rows with that
        category or stratum. The value is given as text, or as a boolean. The words, the overlay and
        the unusual rows are then those of the segment. It is an account, not a further test.
    courses : dict
        From :class:`HistoryDriftDetector`, for up to 12 flagged columns, the summary that raised
        the alarm: its `name` and `segment`, and for the latest periods their `labels`, its
        `values`, and the `low` and `high` ends of its usual band.
    impact : dict
        With a model, the :class:`Impact` of each flagged column and pair, up to 32. Under
        "(prediction)" is that of all of them together.
    cost : float or None
        The most that all that is flagged may cost the model, in the score's unit: what `min_cost`
        is set against. None if any part of it is unknown, or nothing is flagged.
    model_failure : str or None
        The model's error, if it has no answer for the batch.
    """

    features: np.recarray[Any, Any]
    witness: Array
    result: DriftResult
    pairs: np.recarray[Any, Any] = field(default_factory=records)
    is_joint: bool = False
    n_empty_rows: int = 0
    overlays: dict[Any, dict[str, Any]] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    segments: dict[Any, tuple[Any, Any]] = field(default_factory=dict)
    courses: dict[Any, dict[str, Any]] = field(default_factory=dict)
    impact: dict[Any, Impact] = field(default_factory=dict)
    cost: float | None = None
    model_failure: str | None = None

    _MOST_SHOWN: ClassVar[int] = 25

    @property
    def unusual_rows(self) -> list[int]:
        """The positions in the batch of the five rows that belong most to the change."""
        return np.argsort(-self.witness, kind="stable")[:5].tolist()  # type: ignore[no-any-return]

    @property
    def flagged(self) -> list[tuple[Any, float, float, str]]:
        """The records of the flagged columns and then pairs, with a pair's names as one text."""
        return [row[:4] for row in self._flagged_rows()]

    def to_frame(self, library: str = "pandas") -> Any:
        """Return the columns and the flagged pairs as a data frame.

        Parameters
        ----------
        library : {"pandas", "polars"}, default="pandas"
            Whose data frame to make.
        """
        table = self._table()
        columns = {name: [row[j] for row in table] for j, name in enumerate(self._names)}
        if self.impact:
            impacts = [self._impacts.get(name) for name in columns["feature"]]
            for reading in ("as_fault", "as_real"):
                columns[reading] = [getattr(impact, reading, None) for impact in impacts]
        return as_frame(columns, library)

    def to_dict(self) -> dict[str, Any]:
        """Return all but the witness and what is for plots, as values that `json.dumps` accepts."""
        features, pairs = (
            [dict(zip(self._names, to_json(row), strict=True)) for row in table.tolist()]
            for table in (self.features, self.pairs)
        )
        return {
            "result": self.result.to_dict(),
            "features": features,
            "pairs": pairs,
            "is_joint": self.is_joint,
            "n_empty_rows": self.n_empty_rows,
            "unusual_rows": self.unusual_rows,
            "notices": list(self.notices),
            "segments": {str(name): to_json(segment) for name, segment in self.segments.items()},
            "impact": {str(name_of(name)): asdict(each) for name, each in self.impact.items()},
            "cost": self.cost,
            "model_failure": self.model_failure,
        }

    def notes(self) -> list[str]:
        """Return sentences on what the table does not show."""
        notes = list(self.notices)
        if self.result.is_rule:
            notes.append(
                f"With {self.result.n_bins - 1} past periods, this verdict is a rule and not a "
                "test: only gross faults alarm, and no rate of false alarms is promised."
            )
        if len(self._impacts) != 1 and PREDICTION in self.impact:
            notes.append(f"All changes together: {self.impact[PREDICTION]}.")
        if self.result.is_tolerated:
            notes.append(
                f"No alarm: this may cost up to {self.cost:.2g}, which is within min_cost."
            )
        if self.is_joint and not self.flagged:
            notes.append("The rows differ as a whole, though no column or pair stands out.")
        if n := self.n_empty_rows:
            notes.append(f"Wholly empty rows: {n:,} of {self.result.n_rows:,}.")
        has_moved = self.result.reject or self.result.is_drift
        if self.result.surprise is not None:  # A defect, as of the header, may move no row.
            has_moved &= self.result.surprise > self.result.threshold
        if has_moved and len(self.witness) and np.ptp(self.witness) > 0:
            rows = ", ".join(map(str, self.unusual_rows))
            notes.append(f"The most unusual rows are at positions {rows}.")
        return notes

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(row[0]) for row in rows)
        lines = [
            f"{name:<{width}}  {effect:>11}  {p:>7}  {words}".rstrip()
            for name, effect, p, words in rows
        ]
        return "\n".join([repr(self.result), *lines, *self.notes()])

    def _repr_html_(self) -> str:
        header, *body = self._rows()

        def line(cells: tuple[str, ...], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        caption = f"<caption>{html.escape(repr(self.result))}</caption>"
        rows = "".join(line(row, "td") for row in body)
        table = f"<table>{caption}<thead>{line(header, 'th')}</thead><tbody>{rows}</tbody></table>"
        return table + "".join(f"<p>{html.escape(note)}</p>" for note in self.notes())

    @property
    def _names(self) -> tuple[str, ...]:
        return self.features.dtype.names or ()

    @property
    def _impacts(self) -> dict[Any, Impact]:
        """Those of single changes, under the names that `flagged` has."""
        return {name_of(k): each for k, each in self.impact.items() if k != PREDICTION}

    def _count_flagged(self) -> int:
        """Of the columns, in which they come first."""
        has_words = self.features["change"] != ""
        if "surprise" in self._names:
            return int(has_words.sum())
        return int((has_words | (self.features["pvalue"] <= self.result.alpha)).sum())

    def _flagged_rows(self) -> list[Any]:
        return self._table()[: self._count_flagged() + len(self.pairs)]

    def _table(self) -> list[Any]:
        columns = self.features.tolist()
        pairs: list[Any] = [(name_of(pair), *rest) for pair, *rest in self.pairs.tolist()]
        n_flagged = self._count_flagged()
        return [*columns[:n_flagged], *pairs, *columns[n_flagged:]]

    def _rows(self) -> list[tuple[str, str, str, str]]:
        table, impacts, rows = self._table(), self._impacts, []
        for name, effect, pvalue, words, *_ in table[: self._MOST_SHOWN]:
            rows.append((str(name), f"{effect:.3f}", f"{pvalue:.3g}", words))
            if name in impacts:
                rows.append(("", "", "", impacts[name].words))
        if (n_hidden := len(table) - self._MOST_SHOWN) > 0:
            rows.append((f"and {n_hidden:,} more", "", "", ""))
        return [("feature", "effect_size", "pvalue", "change"), *rows]


def name_of(name: Any) -> Any:
    """A pair's two names as one text. A column's name stays as it is."""
    is_pair = isinstance(name, tuple) and len(name) == 2
    return f"{name[0]} \N{MULTIPLICATION SIGN} {name[1]}" if is_pair else name
