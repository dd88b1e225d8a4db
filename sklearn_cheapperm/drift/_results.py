"""What a drift detector returns."""

import html
from dataclasses import dataclass, replace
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
    """

    is_drift: bool
    effect_interval: tuple[float, float]
    min_effect: float
    n_rows: int
    uncorrected_pvalue: float

    _shown: ClassVar[tuple[str, ...]] = ("is_drift", "pvalue", "effect_size", "alpha", "n_rows")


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
            is_drift=result.is_drift and pvalue <= result.alpha,
        )
        for result, pvalue in zip(results, np.minimum(pvalues, 1).tolist(), strict=True)
    ]


@dataclass(frozen=True, eq=False, repr=False)
class DriftExplanation(Stored):
    """Where a batch differs from the reference. It prints as a table.

    Attributes
    ----------
    features : numpy.recarray
        One record per column, the strongest evidence first, with the fields `feature`,
        `effect_size` and `pvalue`. The p-values are corrected for the family-wise error rate.
    witness : ndarray of shape (n_rows,)
        A score for each row of the batch, in its order. It is high where the batch is
        denser than the reference, under the kernel that saw the change best.
    result : DriftResult
        The verdict on all columns together, which also sees changes in how they relate.
    """

    features: np.recarray[Any, Any]
    witness: Array
    result: DriftResult

    _MOST_SHOWN: ClassVar[int] = 25

    def to_frame(self, library: str = "pandas") -> Any:
        """Return `features` as a data frame.

        Parameters
        ----------
        library : {"pandas", "polars"}, default="pandas"
            Whose data frame to make.
        """
        check_choice(library, "library", ("pandas", "polars"))
        columns = {name: self.features[name].tolist() for name in self.features.dtype.names}
        return import_extra(library, extra=library, purpose="to_frame").DataFrame(columns)

    def to_dict(self) -> dict[str, Any]:
        """Return the result and the features, as values that `json.dumps` accepts."""
        names = self.features.dtype.names
        features = [dict(zip(names, to_json(row), strict=True)) for row in self.features.tolist()]
        return {"result": self.result.to_dict(), "features": features}

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(row[0]) for row in rows)
        lines = [f"{name:<{width}}  {effect:>11}  {pvalue:>7}" for name, effect, pvalue in rows]
        return "\n".join([repr(self.result), *lines])

    def _repr_html_(self) -> str:
        header, *body = self._rows()

        def line(cells: tuple[str, ...], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        caption = f"<caption>{html.escape(repr(self.result))}</caption>"
        rows = "".join(line(row, "td") for row in body)
        return f"<table>{caption}<thead>{line(header, 'th')}</thead><tbody>{rows}</tbody></table>"

    def _rows(self) -> list[tuple[str, str, str]]:
        shown = self.features[: self._MOST_SHOWN].tolist()
        rows = [(str(name), f"{effect:.3f}", f"{pvalue:.3g}") for name, effect, pvalue in shown]
        if n_hidden := len(self.features) - len(shown):
            rows.append((f"and {n_hidden:,} more", "", ""))
        return [("feature", "effect_size", "pvalue"), *rows]
