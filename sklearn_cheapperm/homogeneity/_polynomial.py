"""The user's own statistic of any degree."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from itertools import product
from typing import Any, ClassVar

import numpy as np

from .._engine.kernels.scaling import centre_of, largest, power_of_two_near
from .._engine.schemes.bins import Bins, plan_bins
from .._engine.statistics.polynomial import Polynomial
from .._engine.sums.tuples import sum_tuples
from .._estimator import estimator
from .._inputs import limits
from .._inputs.parameters import check_alternative, check_integer, is_word, require
from .._typing import Array, RandomStateLike, Rows
from ._base import HomogeneityTest


def _third_moment(a: Array, b: Array, c: Array) -> Array:
    """Its mean over one sample is that sample's third central moment, summed over columns."""
    return np.asarray(np.einsum("...f,...f->...", a * (a - b), a - 2 * c))


@estimator
class CheapPolynomialTest(HomogeneityTest):
    """Test whether two samples come from one distribution, by a statistic of higher degree.

    The statistic adds up means of functions of `degree` rows, over all tuples of rows with
    repetition. `fit` evaluates each function ``n ** degree`` times, and then a permutation
    costs only ``n_bins ** degree``. The effect size is the statistic itself.

    Parameters
    ----------
    base_function : callable or dict, default=None
        A function gets `degree` arrays that broadcast against each other, with the columns
        on the last axis, and reduces that axis. Alone, it is averaged over the product of
        `degree` copies of P - Q, as MMD squared is for degree 2. A dict says which sample
        (0 for Y, 1 for Z) each argument comes from: ``{(0, 0, 1): f, (1, 1, 1): g}`` is
        ``mean f(y, y', z) + mean g(z, z', z'')``. The default, of degree 3, is the
        difference between the third central moments.
    degree : int, default=3
        How many rows a function takes (the paper's p). The limit is 4.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        Whether large absolute values, large values or small values lead to rejection.
    {shared}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapPolynomialTest
    >>> def spread(a, b, c):
    ...     return (np.maximum(a, np.maximum(b, c)) - np.minimum(a, np.minimum(b, c))).sum(-1)
    >>> ranges = {(0, 0, 0): spread, (1, 1, 1): lambda a, b, c: -spread(a, b, c)}
    >>> Y, Z = np.random.default_rng(0).normal(size=(2, 64))
    >>> CheapPolynomialTest(ranges, random_state=0).fit(Y, 3 * Z).test().reject
    True
    """

    base_function: Any = None
    degree: int = 3
    alternative: str = "two-sided"
    _: KW_ONLY
    paired: bool = False
    preprocessor: Any = None
    n_bins: int | str | None = "auto"
    n_permutations: int = 999
    alpha: float = 0.05
    shuffle: bool = True
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    _honours: ClassVar[tuple[str, ...]] = ("clusters",)  # It could not be centred within strata.
    _takes_many_samples: ClassVar[bool] = False
    _takes_sparse: ClassVar[bool] = False

    def _most_bins(self) -> int | str | None:
        # Each permutation costs this to the power of the degree.
        most = {1: 128, 2: 128, 3: 48}.get(check_integer(self.degree, "degree"), 24)
        return most if is_word(self.n_bins, "auto") else self.n_bins

    def _plan_bins(self, sizes: list[int], least_length: int) -> tuple[int, list[int]]:
        (length, counts), most = plan_bins(sizes, self.n_bins, least_length), self._most_bins()
        is_over = isinstance(most, int) and sum(counts) > most
        return plan_bins(sizes, most) if is_over else (length, counts)

    def _check_limits(self, bins: Bins) -> None:
        degree = self.degree
        n_sums = bins.n_bins ** min(degree, 100)
        remedy = (
            f"Its sums over {bins.n_bins:,} bins would need {limits.gigabytes(n_sums):.3g} GB of "
            f"memory, of at most {limits.memory_limit():g} GB. Use a lower degree"
        )
        limits.check_count(degree, limits.MAX_DEGREE, "The degree", remedy)
        limits.check_memory(2 * n_sums, f"The sums of degree {degree}", "Use n_bins='auto'")
        what, remedy = f"The number of tuples of {degree} rows", "Use fewer rows or a lower degree"
        limits.check_count(
            int(bins.sizes.sum()) ** degree, limits.MAX_POLYNOMIAL_EVALUATIONS, what, remedy
        )

    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> Polynomial:
        self._check_limits(bins)
        alternative, terms = check_alternative(self.alternative), self._terms()
        rows, unit = rows[order].astype(np.float64, copy=False), 1.0
        if self.base_function is None:
            rows -= centre_of(rows)
            scale = power_of_two_near(largest(rows))
            rows, unit = rows / scale, scale * scale * scale
        functions = {id(function): function for _, _, function in terms}
        sums = {
            key: sum_tuples(function, self.degree, rows, bins.edges, self._runner())
            for key, function in functions.items()
        }
        polynomial = [(sign, samples, sums[id(function)]) for sign, samples, function in terms]
        return Polynomial(scheme=bins, polynomials=[polynomial], alternative=alternative, unit=unit)

    def _terms(self) -> list[tuple[float, tuple[int, ...], Any]]:
        given, keys = self.base_function, list(product((0, 1), repeat=self.degree))
        if given is None:
            require(self.degree == 3, "degree", self.degree, "3 unless base_function is given")
            return [(1.0, (0, 0, 0), _third_moment), (-1.0, (1, 1, 1), _third_moment)]
        if callable(given):
            return [((-1.0) ** sum(samples), samples, given) for samples in keys]
        is_valid = (
            isinstance(given, Mapping)
            and given
            and all(samples in keys and callable(function) for samples, function in given.items())
        )
        expected = f"a function, or a dict from tuples of {self.degree} zeros and ones to functions"
        require(is_valid, "base_function", given, expected)
        return [(1.0, samples, function) for samples, function in given.items()]
