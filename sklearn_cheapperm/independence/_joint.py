"""Joint independence of several variables."""

from dataclasses import KW_ONLY
from typing import Any, Self

from .._estimator import estimator
from .._inputs.arguments import also_named_y_and_z
from .._inputs.categories import is_categorical
from .._inputs.pairs import LEAST_ROWS, find_blocks
from .._inputs.tables import Table, as_table, check_length
from .._typing import RandomStateLike
from ._base import IndependenceTest


@estimator
class CheapJointIndependenceTest(IndependenceTest):
    """Test whether several variables are jointly independent, by their dHSIC.

    The statistic is MMD squared between the joint distribution and the product of its
    margins (Pfister et al., 2018), so it also sees dependence that no two variables show.
    For three or more variables, the effect size is that distance as a share of the two
    embeddings' squared norms, between 0 and 1; for two, that of :class:`CheapHSICTest`.

    The kernel parameters each take one value, or one per variable. One column of strings,
    or of a categorical dtype, gets the delta kernel by itself, and is left alone by a single
    `preprocessor`.

    Parameters
    ----------
    blocks : list, default=None
        The variables, at most 32: each a column, a list of columns or a slice, by name or
        by position. None makes each column a variable.
    kernel : str, Gaussian process kernel, BlockKernel or callable, default="rbf"
        A name that `sklearn.metrics.pairwise_kernels` knows, "delta" (1 for equal rows),
        "precomputed", a kernel object, or a function of two rows or of two blocks of rows.
    bandwidth : "median" or float, default="median"
        The length scale of "rbf" and "laplacian". "median" is the median of the non-zero
        distances between rows.
    bandwidth_scale : float, default=1.0
        A factor on `bandwidth`, for searching around the median.
    kernel_params : dict, default=None
        Keyword arguments of the kernel. A search can set one as ``kernel_params__name``.
    {shared}

    Attributes
    ----------
    bandwidth_ : tuple
        Each variable's bandwidth, scale included, or None where its kernel has none.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm import CheapJointIndependenceTest
    >>> a, b = np.random.default_rng(0).integers(2, size=(2, 300))
    >>> X = np.column_stack([a, b, a ^ b])
    >>> CheapJointIndependenceTest(random_state=0).fit(X).test().pvalue
    0.001
    """

    blocks: Any = None
    kernel: Any = "rbf"
    bandwidth: Any = "median"
    bandwidth_scale: Any = 1.0
    kernel_params: Any = None
    _: KW_ONLY
    gamma: Any = None
    degree: Any = None
    coef0: Any = None
    preprocessor: Any = None
    swap_size: int | str = "auto"
    n_bins: int | str | None = "auto"
    n_permutations: int = 999
    alpha: float = 0.05
    shuffle: bool = True
    random_state: RandomStateLike = None
    n_jobs: int | None = None
    verbose: bool = False

    @also_named_y_and_z
    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        clusters: Any = None,
        strata: Any = None,
        covariate: Any = None,
    ) -> Self:
        """Compute the sums that the test needs.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame
            The columns of all variables.
        y : None
            A 1-D target is ignored, as elsewhere in scikit-learn. To test it, add it to `X`.
        clusters, strata, covariate
            As in :meth:`CheapHSICTest.fit`.

        Returns
        -------
        self
        """
        return super().fit(X, y, clusters=clusters, strata=strata, covariate=covariate)

    @also_named_y_and_z
    def score(
        self,
        X: Any,
        y: Any = None,
        *,
        clusters: Any = None,
        strata: Any = None,
        covariate: Any = None,
    ) -> float:
        """Measure the evidence in other rows, as :meth:`CheapHSICTest.score` does."""
        return super().score(X, y, clusters=clusters, strata=strata, covariate=covariate)

    def _read(self, X: Any, y: Any, *, learn: bool) -> list[Table]:
        if y is not None and not as_table(y, "y").is_1d:
            raise ValueError(
                "CheapJointIndependenceTest finds all its variables in X, and would ignore the "
                "second argument. Put them side by side, and name their columns with blocks."
            )
        table = self._read_features(X, learn=learn)
        if learn:
            self._blocks = find_blocks(table, self.blocks)
        check_length(table, LEAST_ROWS)
        return [table.select(block) for block in self._blocks]

    def _keep_rows_whole(self, X: Any, y: Any) -> tuple[Any, Any]:
        return X, y  # Its rows are taken apart into variables.

    def _is_target(self, v: int, table: Table) -> bool:
        return is_categorical(table)

    def _is_pairwise(self) -> bool:
        return False  # Precomputed matrices lie side by side in X.

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags
