"""What a drift detector returns."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from scipy.stats import false_discovery_control

from .._inputs.parameters import check_choice
from .._notices import import_extra
from .._results import AggregatedResult, to_json
from .._storage import Stored
from .._typing import Array

CORRECTIONS = (None, "holm", "bonferroni", "fdr")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DriftResult(AggregatedResult):
    """The verdict on one batch: an :class:`AggregatedResult`, and more.

    Its `names` are the views, and their `statistics` minus the logarithm of each one's smallest
    p-value; with ``views=("joint",)``, that view's statistics. Its
    `effect_size` is the largest among the columns, pairs and kernels that rejected, and the
    joint view's if none did. Where `can_reject` is False, `is_drift` tells nothing.

    Attributes
    ----------
    is_drift : bool
        Whether the test rejected and `effect_size` is at least `min_effect`.
    effect_interval : tuple of float
        A jackknife interval for `effect_size`, of approximate coverage ``1 - alpha``. It is
        ``(0, inf)`` if the batch is too small to tell.
    min_effect : float
        The smallest effect size that counts as drift.
    n_rows : int
        The size of the batch.
    uncorrected_pvalue : float
        The batch's own p-value. After a correction across batches, `pvalue`, `reject`,
        `rejection_probability` and `is_drift` follow the corrected one; nothing else does.
    label : object
        The batch's key, where `test_batches` was given a mapping or groups.
    since : int or None
        From :class:`OnlineDriftDetector`, the number of the first batch that this verdict covers.
    """

    is_drift: bool
    effect_interval: tuple[float, float]
    min_effect: float
    n_rows: int
    uncorrected_pvalue: float
    label: Any = None
    since: int | None = None

    _shown: ClassVar[tuple[str, ...]] = ("is_drift", "pvalue", "effect_size", "alpha", "n_rows")

    def __repr__(self) -> str:
        more = [f", {n}={v!r}" for n in ("label", "since") if (v := getattr(self, n)) is not None]
        return f"{super().__repr__()[:-1]}{''.join(more)})"


def correct_across(results: list[DriftResult], correction: str) -> list[DriftResult]:
    """Correct for the number of batches. They share a reference, so may depend in any way."""
    pvalues, count = np.array([result.pvalue for result in results]), len(results)
    if correction == "fdr":
        pvalues = false_discovery_control(pvalues, method="by")
    elif correction == "bonferroni":
        pvalues = pvalues * count
    else:
        order = pvalues.argsort()
        pvalues[order] = np.maximum.accumulate(pvalues[order] * np.arange(count, 0, -1))
    return [
        replace(
            result,
            pvalue=pvalue,
            reject=pvalue <= result.alpha,
            rejection_probability=float(pvalue <= result.alpha),
            can_reject=result.can_reject
            and (
                pvalue <= result.alpha
                or count / (len(result.null_distribution) + 1) <= result.alpha
            ),
            is_drift=result.is_drift and pvalue <= result.alpha,
        )
        for result, pvalue in zip(results, np.minimum(pvalues, 1).tolist(), strict=True)
    ]


_FIELDS = [("feature", "O"), ("effect_size", "f8"), ("pvalue", "f8"), ("change", "O")]


def records(rows: Sequence[tuple[Any, float, float, str]] = ()) -> np.recarray[Any, Any]:
    """A table of columns or of pairs."""
    table = np.zeros(len(rows), _FIELDS)
    for i, row in enumerate(rows):
        table[i] = row
    return table.view(np.recarray)


@dataclass(frozen=True, eq=False, repr=False)
class DriftExplanation(Stored):
    """Where a batch differs from the reference, and how. It prints as a table.

    A column or a pair is *flagged* if its p-value is at most `alpha`. That happens only if the
    test rejects, and a rejection flags a column, a pair or the joint view.

    Attributes
    ----------
    features : numpy.recarray
        One record per column, the strongest evidence first, with the fields `feature`,
        `effect_size`, `pvalue` and `change`: a few words, for a flagged column. The p-values
        are corrected for the family-wise error rate.
    witness : ndarray of shape (n_rows,)
        A score for each row of the batch, in its order. It is high where the batch is
        denser than the reference, in the first view that saw a change.
    result : DriftResult
        The verdict.
    pairs : numpy.recarray
        Likewise for the flagged pairs, whose `feature` is a tuple of two columns. Pairs with a
        flagged column are left out, as they follow from it.
    is_joint : bool
        Whether the view of all columns together is flagged.
    n_empty_rows : int
        The rows of the batch in which every tested column is missing.
    overlays : dict
        For up to 12 flagged columns, the `labels` of a few cells and the `reference`'s and the
        `batch`'s share of each.
    """

    features: np.recarray[Any, Any]
    witness: Array
    result: DriftResult
    pairs: np.recarray[Any, Any] = field(default_factory=records)
    is_joint: bool = False
    n_empty_rows: int = 0
    overlays: dict[Any, dict[str, Any]] = field(default_factory=dict)

    _MOST_SHOWN: ClassVar[int] = 25

    @property
    def unusual_rows(self) -> list[int]:
        """The positions in the batch of the five rows that belong most to the change."""
        return np.argsort(-self.witness, kind="stable")[:5].tolist()  # type: ignore[no-any-return]

    @property
    def flagged(self) -> list[tuple[Any, float, float, str]]:
        """The records of the flagged columns and then pairs, with a pair's names as one text."""
        return [row for row in self._table() if row[2] <= self.result.alpha]

    def to_frame(self, library: str = "pandas") -> Any:
        """Return the columns and the flagged pairs as a data frame.

        Parameters
        ----------
        library : {"pandas", "polars"}, default="pandas"
            Whose data frame to make.
        """
        check_choice(library, "library", ("pandas", "polars"))
        names = [name for name, _ in _FIELDS]
        columns = {name: [row[j] for row in self._table()] for j, name in enumerate(names)}
        if library == "polars" and len(set(map(type, columns["feature"]))) > 1:
            columns["feature"] = list(map(str, columns["feature"]))
        return import_extra(library, extra=library, purpose="to_frame").DataFrame(columns)

    def to_dict(self) -> dict[str, Any]:
        """Return all but the witness and the overlays, as values that `json.dumps` accepts."""
        names = [name for name, _ in _FIELDS]
        features, pairs = (
            [dict(zip(names, to_json(row), strict=True)) for row in table.tolist()]
            for table in (self.features, self.pairs)
        )
        return {
            "result": self.result.to_dict(),
            "features": features,
            "pairs": pairs,
            "is_joint": self.is_joint,
            "n_empty_rows": self.n_empty_rows,
            "unusual_rows": self.unusual_rows,
        }

    def notes(self) -> list[str]:
        """Return sentences on what the table does not show."""
        notes = []
        if self.is_joint and not self.flagged:
            notes.append("The rows differ as a whole, though no column or pair stands out.")
        if n := self.n_empty_rows:
            notes.append(f"Wholly empty rows: {n:,} of {self.result.n_rows:,}.")
        if self.result.reject:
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
        return table + "".join(f"<p>{note}</p>" for note in self.notes())

    def _table(self) -> list[tuple[Any, float, float, str]]:
        columns = self.features.tolist()
        pairs: list[Any] = [
            (f"{a} \N{MULTIPLICATION SIGN} {b}", *rest) for (a, b), *rest in self.pairs.tolist()
        ]
        n_flagged = int((self.features["pvalue"] <= self.result.alpha).sum())
        return [*columns[:n_flagged], *pairs, *columns[n_flagged:]]

    def _rows(self) -> list[tuple[str, str, str, str]]:
        table = self._table()
        rows = [
            (str(n), f"{e:.3f}", f"{p:.3g}", words) for n, e, p, words in table[: self._MOST_SHOWN]
        ]
        if n_hidden := len(table) - len(rows):
            rows.append((f"and {n_hidden:,} more", "", "", ""))
        return [("feature", "effect_size", "pvalue", "change"), *rows]
