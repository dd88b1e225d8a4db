"""The user's own quadratic statistics."""

from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Any, ClassVar

from .._engine.kernels.base import Kernel
from .._engine.kernels.choose import choose_base_function
from .._engine.kernels.radial import DistanceKernel
from .._engine.schemes.bins import Bins
from .._engine.statistics.polynomial import Polynomial
from .._engine.sums.pairs import check_table, cross_sums
from .._estimator import estimator
from .._inputs.parameters import check_alternative, is_sequence, require
from .._typing import Array, RandomStateLike, Rows
from ._base import HomogeneityTest

_SAMPLES = ((0, 0), (0, 1), (1, 1))


@estimator
class CheapQuadraticTest(HomogeneityTest):
    """Test whether two samples come from one distribution, by a statistic of your own.

    A quadratic statistic (Definition 1 of the paper) is
    ``mean f(y, y') + mean g(y, z) + mean h(z, z')``, over all pairs of rows, a row with
    itself included. The functions need not be symmetric. They must not depend on which
    rows belong to which sample. The effect size is the statistic itself.

    Parameters
    ----------
    base_functions : tuple (f, g, h) or list of such tuples, default=None
        Each is a function of two rows or of two blocks of rows, or None for zero. A list
        defines several statistics. The default gives the energy V-statistic.
    combine : callable, default=None
        Makes one statistic of several, such as ``lambda u, v: u / np.sqrt(v)``. It gets an
        array for each, with one entry per permutation. Without it, several statistics are
        aggregated as in :class:`CheapMMDAggTest`.
    alternative : {"greater", "less", "two-sided"}, default="greater"
        Whether large values, small values or large absolute values lead to rejection.
    {shared}

    Examples
    --------
    The chance that a row of Y lies below a row of Z:

    >>> import numpy as np
    >>> from sklearn_cheapperm import BlockKernel, CheapQuadraticTest
    >>> below = BlockKernel(lambda A, B: A < B.T)
    >>> test = CheapQuadraticTest((None, below, None), random_state=0)
    >>> statistic, pvalue = test.fit(np.arange(100), np.arange(50, 150)).test()
    >>> round(statistic, 4), pvalue
    (0.8725, 0.001)
    """

    base_functions: Any = None
    combine: Callable[..., Any] | None = None
    alternative: str = "greater"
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

    def _statistic(self, rows: Rows, order: Array, bins: Bins) -> Polynomial:
        alternative, triples = check_alternative(self.alternative), self._triples()
        require(self.combine is None or callable(self.combine), "combine", self.combine, "callable")
        functions = {id(f): f for triple in triples for f in triple if f is not None}
        kernels = {key: choose_base_function(f, rows) for key, f in functions.items()}
        check_table(max(1, len(kernels)), len(bins.lengths))

        def bin_sums(kernel: Kernel) -> Array:
            gram = kernel.bind(rows, order)
            sums: Array = cross_sums(gram, bins.edges, bins.edges, self._runner())[0]
            return sums * gram.unit

        if triples:
            sums = {key: bin_sums(kernel) for key, kernel in kernels.items()}
            polynomials = [
                [
                    (1.0, s, sums[id(f)])
                    for s, f in zip(_SAMPLES, triple, strict=True)
                    if f is not None
                ]
                for triple in triples
            ]
        else:
            energy = bin_sums(DistanceKernel(norm=2))
            polynomials = [
                [(c, s, energy) for c, s in zip((1.0, -2.0, 1.0), _SAMPLES, strict=True)]
            ]
        is_aggregated = len(triples) > 1 and self.combine is None
        return Polynomial(
            scheme=bins,
            polynomials=polynomials,
            combine=self.combine,
            alternative=alternative,
            names=[f"statistic {i}" for i in range(len(triples))] if is_aggregated else None,
        )

    def _triples(self) -> list[Any]:
        given = self.base_functions
        if given is None:
            return []
        triples = list(given) if is_sequence(given) and any(map(is_sequence, given)) else [given]
        is_valid = all(
            is_sequence(triple)
            and len(triple) == 3
            and any(map(callable, triple))
            and all(f is None or callable(f) for f in triple)
            for triple in triples
        )
        require(is_valid, "base_functions", given, "three functions (f, g, h), or a list of such")
        return triples
