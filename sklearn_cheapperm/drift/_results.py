"""What a drift detector returns."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._engine.verdict.corrections import benjamini_yekutieli, bonferroni, holm
from .._results import AggregatedResult, as_frame, to_json
from .._storage import Stored
from .._typing import Array
from ._impact import Impact
from ._incident import BROKEN, UNUSUAL, Incident, incident_id
from ._labels import label_text

CORRECTIONS = (None, "holm", "bonferroni", "fdr")
#: What the number of a period's rows is called, beside the columns.
ROW_COUNT = "(rows)"
#: And a model's output and its score.
PREDICTION, SCORE = "(prediction)", "(score)"
_STATUS_CODES = {"unknown": -1, "ok": 0, UNUSUAL: 1, BROKEN: 2}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DriftResult(AggregatedResult):
    """The verdict on one batch or period: an :class:`AggregatedResult`, and more.

    Read :attr:`status` for the state of the data, :attr:`should_page` to decide whether to wake
    someone, and `incidents` for what is wrong. The other fields are for closer study.

    Its `names` are the views, and their `statistics` minus the logarithm of each one's smallest
    p-value; with ``views=("joint",)``, that view's statistics. Its
    `effect_size` is the largest among the columns, pairs and kernels that rejected, and the
    joint view's if none did. Unless `is_judged`, `is_drift` tells nothing.

    From :class:`HistoryDriftDetector`, nothing is permuted. `pvalue` is the period's rank among the
    past ones, `n_bins` counts those periods and this one, and `statistics` are surprises. The
    effect size of a change in the number of rows is the logarithm of its ratio to the usual one.

    Attributes
    ----------
    is_drift : bool
        Whether the test rejected, `effect_size` is at least `min_effect`, and the change is not
        tolerated. A defect, such as a model that fails on the batch, makes it True as well.
    effect_interval : tuple of float
        A jackknife interval for `effect_size`, of approximate coverage ``1 - alpha``. It is
        ``(0, inf)`` if the batch is too small to tell. From :class:`HistoryDriftDetector` it is a
        plain margin for the sampling error of so many rows, and leaves out how periods vary.
    min_effect : float
        The smallest effect size that counts as drift.
    n_rows : int
        The size of the batch.
    uncorrected_pvalue : float
        The batch's own p-value. After a correction across batches, `pvalue`, `reject`,
        `rejection_probability` and `is_drift` follow the corrected one; nothing else does.
    label : object
        The batch's key, where `test_batches` was given a mapping or groups.
    since : object
        From :class:`HistoryDriftDetector`, the period in which the change began. From
        :class:`OnlineDriftDetector`, the number of the first batch that this verdict covers.
    is_new : bool
        Whether this is an alarm that has not been raised before.
        While a change lasts, `is_drift` stays True and this is False.
    surprise : float or None
        From :class:`HistoryDriftDetector`, how many times its usual movement the most surprising
        summary has moved. It is also the `statistic`.
    is_rule : bool
        Whether the history is too short for a test at `alpha`, so that `is_drift` comes from a rule
        of thumb with no stated rate of false alarms. `can_reject` is then False.
    is_tolerated : bool
        Whether there is a change, but no alarm, as it costs the model less than `min_cost`.
    incidents : tuple of Incident
        What is wrong now, the defects first. A detector with a fixed reference lists only defects:
        unreadable cells, and a model that fails.
    """

    is_drift: bool
    effect_interval: tuple[float, float]
    min_effect: float
    n_rows: int
    uncorrected_pvalue: float
    label: Any = None
    since: Any = None
    is_new: bool = False
    surprise: float | None = None
    is_rule: bool = False
    is_tolerated: bool = False
    incidents: tuple[Incident, ...] = ()

    _shown: ClassVar[tuple[str, ...]] = ("is_drift", "pvalue", "effect_size", "alpha", "n_rows")

    @property
    def is_judged(self) -> bool:
        """Whether `is_drift` tells anything, by a test or by the rule for short histories."""
        return self.can_reject or self.is_rule

    @property
    def status(self) -> str:
        """The worst of what is open: "broken", "unusual" or "ok"; or "unknown" if not judged."""
        if any(incident.status == BROKEN for incident in self.incidents):
            return BROKEN
        return UNUSUAL if self.is_drift else "ok" if self.is_judged else "unknown"

    @property
    def should_page(self) -> bool:
        """Whether a new incident is a defect: the reason to wake someone."""
        return any(each.is_new and each.status == BROKEN for each in self.incidents)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields and the status for a log, as values that `json.dumps` accepts."""
        incidents = [{k: to_json(v) for k, v in vars(each).items()} for each in self.incidents]
        verdict = {"incidents": incidents, "status": self.status, "should_page": self.should_page}
        return super().to_dict() | verdict

    def to_metrics(self, prefix: str = "drift_") -> dict[str, float]:
        """Return the verdict as flat, finite numbers, as MLflow or Prometheus take them.

        `status` is 0 for "ok", 1 for "unusual", 2 for "broken", and -1 for "unknown".

        Parameters
        ----------
        prefix : str, default="drift_"
            What each name begins with.
        """
        names = ["is_drift", "is_new", "is_judged", "is_rule", "pvalue", "effect_size", "surprise"]
        metrics = {name: getattr(self, name) for name in [*names, "n_rows", "n_left_out"]}
        metrics |= {"status": _STATUS_CODES[self.status], "should_page": self.should_page}
        known = {name: float(value) for name, value in metrics.items() if value is not None}
        return {prefix + name: value for name, value in known.items() if np.isfinite(value)}

    def __repr__(self) -> str:
        text = super().__repr__()[:-1]
        if self.is_rule:
            text = text.replace("CANNOT TELL", "BY A RULE, NOT A TEST")
        if self.is_tolerated:
            text += ", is_tolerated=True"
        if self.surprise is not None:
            text += f", surprise={self.surprise:.3g}"
        for name in ("label", "since"):
            if (value := getattr(self, name)) is not None:
                text += f", {name}={_label_repr(value)}"
        if self.is_drift and self.since is not None:
            text += f", is_new={self.is_new}"
        if self.status == BROKEN:
            text += f", status={self.status!r}, should_page={self.should_page}"
        return f"{text})"


def _label_repr(label: Any) -> str:
    """Dates and NumPy's scalars are shown without their type."""
    if isinstance(label, str):
        return repr(str(label))
    return label_text(label) if isinstance(label, date | np.generic) else repr(label)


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
