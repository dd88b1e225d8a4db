"""What tests return."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from ._inputs.parameters import check_choice
from ._notices import import_extra
from ._storage import Stored
from ._typing import Array


def to_json(value: Any) -> Any:
    """Plain Python values that strict JSON can hold: None stands for infinity and NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


def as_frame(columns: dict[str, Any], library: str) -> Any:
    """Return a pandas or polars data frame of some columns, the first of which names the rows."""
    check_choice(library, "library", ("pandas", "polars"))
    first, names = next(iter(columns.items()))
    if library == "polars" and len(set(map(type, names))) > 1:
        columns = {**columns, first: list(map(str, names))}
    return import_extra(library, extra=library, purpose="to_frame").DataFrame(columns)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Fields(Stored):
    """A result's fields cannot be changed, and two results are equal if their fields are."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            to_json(value) == to_json(getattr(other, name)) for name, value in vars(self).items()
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the fields for a log, as values that `json.dumps` accepts.

        The null distribution is left out, and a value that is not finite becomes None.
        """
        names = [field.name for field in fields(self) if field.name != "null_distribution"]
        return {name: to_json(getattr(self, name)) for name in names}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(_Fields):
    """The outcome of a test. It unpacks as ``statistic, pvalue = result``.

    Attributes
    ----------
    statistic : float
        The observed statistic.
    pvalue : float
        The probability, under the null hypothesis, of a statistic at least as extreme.
    reject : bool
        Whether ``pvalue <= alpha``.
    threshold : float
        The test rejects when the statistic lies beyond this value.
    alpha : float
        The level of the test.
    """

    statistic: float
    pvalue: float
    reject: bool
    threshold: float
    alpha: float

    _shown: ClassVar[tuple[str, ...]] = ("statistic", "pvalue", "reject", "alpha")

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __hash__(self) -> int:
        return hash((self.pvalue, self.alpha))

    def __repr__(self) -> str:
        values = ((name, getattr(self, name)) for name in self._shown)
        parts = [f"{n}={v:.4g}" if isinstance(v, float) else f"{n}={v}" for n, v in values]
        return f"{type(self).__name__}({', '.join(parts)})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PermutationResult(Result):
    """The outcome of a permutation test: a :class:`Result`, and more.

    The p-value is ``(1 + n_at_least_as_extreme) / (1 + len(null_distribution))``.

    Attributes
    ----------
    rejection_probability : float
        The paper's randomized rule, whose mean under the null hypothesis is exactly
        `alpha`. It differs from `reject` only where the observed value ties at the border.
    null_distribution : ndarray
        The statistic under each permutation, without the observed arrangement. Where there
        are at most `n_permutations` other arrangements, it holds each of them once.
    n_bins : int
        How many bins were permuted.
    effect_size : float
        A size of the departure that does not grow with the number of rows. Each test
        says what it is.
    alternative : {"greater", "less", "two-sided"}
        The tail of `null_distribution` that leads to rejection. If two-sided, `threshold`
        bounds the absolute value of the statistic.
    can_reject : bool
        False if there were too few rows, bins or permutations ever to reach `alpha`. The result
        then means "cannot tell", not "no difference".
    n_left_out : int
        The rows that count in no statistic, as their stratum has nothing to compare them with,
        their cluster was thinned, or they are the very rows that a detector learned from.
    """

    rejection_probability: float
    null_distribution: Array
    n_bins: int
    effect_size: float
    alternative: str
    can_reject: bool = True
    n_left_out: int = 0

    _shown: ClassVar[tuple[str, ...]] = (*Result._shown, "effect_size", "n_bins")

    def __repr__(self) -> str:
        name, _, values = super().__repr__()[:-1].partition("(")
        before = "" if self.can_reject else "CANNOT TELL: can_reject=False, "
        after = f", n_left_out={self.n_left_out}" if self.n_left_out else ""
        return f"{name}({before}{values}{after})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AggregatedResult(PermutationResult):
    """A :class:`PermutationResult` over several statistics, one per kernel or column.

    Its `statistic` is minus the logarithm of the smallest weighted p-value, moved by less
    than one rank to break ties. So it rejects when it is large, and `alternative` is the tail of
    each of `statistics`. Its `effect_size` is the largest of `effect_sizes`; with strata, the
    largest of those over all strata.

    Attributes
    ----------
    names : tuple of str
        The kernels or columns, in the order of the arrays below.
    statistics : ndarray
        Each one's observed statistic.
    pvalues : ndarray
        Each one's own p-value, with no correction for the others.
    adjusted_pvalues : ndarray
        The p-values corrected for the family-wise error rate. The smallest is `pvalue`.
    effect_sizes : ndarray
        Each one's effect size.
    """

    names: tuple[str, ...]
    statistics: Array
    pvalues: Array
    adjusted_pvalues: Array
    effect_sizes: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConfidenceInterval(_Fields):
    """How large a difference or a dependence is. It unpacks as ``low, high = interval``.

    For a test of several columns, each of the first three is an array, with an entry for each
    column alone.

    Attributes
    ----------
    estimate : float
        The best guess, in the unit that the test's `confidence_interval` names.
    low, high : float
        The bounds. Intervals made in this way hold the true value in about `confidence_level` of
        all studies.
    confidence_level : float
        That share.
    """

    estimate: Any
    low: Any
    high: Any
    confidence_level: float

    def __iter__(self) -> Iterator[Any]:
        return iter((self.low, self.high))

    def __hash__(self) -> int:
        return hash(self.confidence_level)

    def __repr__(self) -> str:
        parts = [
            f"{name}={np.array2string(np.asarray(value), formatter={'float': '{:.4g}'.format})}"
            for name, value in vars(self).items()
        ]
        return f"{type(self).__name__}({', '.join(parts)})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultipleTestResult(_Fields):
    """The outcome of many tests. Each array has an entry for each test, in the order of `names`.

    Attributes
    ----------
    names : tuple
        The columns, the samples that were compared with a control, or the pairs of samples.
    statistics : ndarray
        Each test's observed statistic.
    pvalues : ndarray
        Each test's own p-value. A test gets no more permutations once the correction rejects it,
        so the smallest p-values are upper bounds. Rank those by `effect_sizes`.
    adjusted_pvalues : ndarray
        The p-values after the correction.
    reject : ndarray of bool
        Whether ``adjusted_pvalues <= alpha``.
    effect_sizes : ndarray
        Sizes that do not grow with the number of rows. Each estimator says what they are.
    directions : tuple of str or None
        How each column differs, in words; for a test of location, how each first sample does.
    can_reject : ndarray of bool
        False means "cannot tell": a column is constant, or a sample too small ever to reach
        `alpha`. Such a test has a p-value of 1, and does not count in the correction.
    n_permutations : ndarray
        How many permutations each test's last round asked for.
    alpha : float
        The rate that the correction holds.
    correction : {"fdr", "fwer", None}
        Whether that is the rate of false discoveries, of any false find, or of each test alone.
    """

    names: tuple[Any, ...]
    statistics: Array
    pvalues: Array
    adjusted_pvalues: Array
    reject: Array
    effect_sizes: Array
    directions: tuple[str, ...] | None
    can_reject: Array
    n_permutations: Array
    alpha: float
    correction: str | None

    def __hash__(self) -> int:
        return hash((self.names, self.alpha))

    def __repr__(self) -> str:
        counts = f"{self.reject.sum():,} of {len(self.names):,} rejected"
        if n_unable := np.count_nonzero(~self.can_reject):
            counts += f", cannot tell for {n_unable:,}"
        settings = f"alpha={self.alpha:g}, correction={self.correction!r}"
        return f"{type(self).__name__}({counts}, {settings})"

    def to_frame(self, library: str = "pandas") -> Any:
        """Return a data frame with a row for each test.

        Parameters
        ----------
        library : {"pandas", "polars"}, default="pandas"
            Whose data frame to make.
        """
        columns = {
            "name": list(self.names),
            "statistic": self.statistics,
            "pvalue": self.pvalues,
            "adjusted_pvalue": self.adjusted_pvalues,
            "reject": self.reject,
            "effect_size": self.effect_sizes,
            "direction": self.directions and list(self.directions),
            "can_reject": self.can_reject,
        }
        return as_frame({k: v for k, v in columns.items() if v is not None}, library)
