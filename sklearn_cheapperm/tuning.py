"""Tune a test on some rows, and run it on the others."""

from dataclasses import KW_ONLY, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from ._base import BaseTest
from ._engine.schemes.bins import order_rows
from ._estimator import drafting, estimator
from ._inputs.callers import find_leak, is_search, refuse_half_transformed, unwrap
from ._inputs.categories import factorize, is_categorical
from ._inputs.columns import Columns
from ._inputs.pairs import check_paired, refuse_flat_features
from ._inputs.parameters import check_fraction
from ._inputs.samples import interleave, is_pooled_form, read_samples, read_target
from ._inputs.seeds import draw_seed, seeded_clone, stream
from ._inputs.tables import Table, as_table, check_length
from ._results import Result
from ._storage import Stored
from ._typing import Array, RandomStateLike
from .homogeneity._input import SamplesInput

__all__ = ["TunedTest"]


@estimator
class TunedTest(Stored, BaseEstimator):
    """Fit a search or a pipeline on one part of the rows, and test on the other part.

    Choosing a bandwidth, or learning features from the labels, and then testing on the
    same rows gives p-values that are too small. Here all that was learned is frozen before
    it meets the test rows, so the p-value is exact whatever the search does.

    The split is stratified by sample, or by the target's classes. It is random, unless the
    test inside has ``shuffle=False``; then the later rows are tested.

    Parameters
    ----------
    search : estimator
        A search such as `GridSearchCV`, a `Pipeline`, or any nesting of them, that ends in
        a test of this library. Its steps may be supervised.
    test_size : float, default=0.5
        The share of the rows that is kept for the test.
    random_state : int, RandomState or Generator, default=None
        Seeds the split, and every `random_state` inside `search` that is None.

    Attributes
    ----------
    search_ : estimator
        The clone of `search` that was fitted on the first part.
    best_params_ : dict
        What the search chose. Empty if there was no search.
    test_ : estimator
        The chosen test, holding the sums of the second part.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sklearn_cheapperm import CheapMMDTest, TunedTest
    >>> Y, Z = np.random.default_rng(0).normal(0, 3, (2, 1000))
    >>> search = GridSearchCV(CheapMMDTest(), {"bandwidth": [0.1, 10]})
    >>> tuned = TunedTest(search, random_state=0).fit(Y, Z.round())
    >>> tuned.best_params_, tuned.test().reject
    ({'bandwidth': 0.1}, True)
    """

    search: Any
    test_size: float = 0.5
    _: KW_ONLY
    random_state: RandomStateLike = None

    # Without this, Pipeline.score fails when metadata routing is on.
    __metadata_request__score: ClassVar = {"sample_weight": None}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Split the rows, fit the search on one part, and sum the other.

        Parameters
        ----------
        X, y : array-like, sparse matrix or data frame
            Whatever the test at the end of `search` takes.

        Returns
        -------
        self
        """
        with drafting(self) as draft:
            draft._fit(X, y)
            draft.test_._leak = find_leak(self)
        return self

    def test(self, **options: Any) -> Result:
        """Return the verdict on the rows that the search never saw.

        Parameters
        ----------
        **options
            `alpha` and `n_permutations`, as the chosen test takes them.

        Returns
        -------
        Result
            Of the type that the chosen test returns.
        """
        check_is_fitted(self)
        result: Result = self.test_.test(**options)
        return result

    def score(self, X: Any, y: Any = None) -> float:
        """Return the chosen test's score on other rows, after the frozen steps."""
        check_is_fitted(self)
        rows, targets, _ = self._read(self._columns.match(as_table(X, "X"), "TunedTest"), y)
        return float(self.test_.score(self._transform(rows), targets and targets.original))

    def _fit(self, X: Any, y: Any) -> None:
        final = unwrap(self.search)[1]
        if not isinstance(final, BaseTest):
            raise TypeError(
                f"search must end in a test such as CheapMMDTest; it ends in {final!r}."
            )
        if is_search(self.search) and self.search.refit is False:
            raise ValueError("TunedTest needs the search's best estimator: leave refit=True.")
        seed, features = draw_seed(self.random_state), as_table(X, "X")
        self._columns = Columns.of(features)
        self._columns.publish(self)
        rows, targets, strata = self._read(features, y)
        train, held_out = self._split(strata, stream(seed, "split") if final.shuffle else None)

        search = seeded_clone(self.search, stream(seed, "search"))
        search.fit(self._as_features(rows.take(train)), targets and targets.take(train).original)
        self.search_, self.best_params_ = search, getattr(search, "best_params_", {})
        frozen = self._transform(rows.take(held_out))
        self.test_ = unwrap(search)[1]._on(frozen, targets and targets.take(held_out).original)

    def _read(self, features: Table, y: Any) -> tuple[Table, Table | None, Array]:
        """The rows, their targets, and the stratum of each."""
        steps, final = unwrap(self.search)
        if y is None and not get_tags(final).target_tags.required:
            check_length(features, 8)
            return features, None, np.zeros(len(features), dtype=np.intp)
        targets = read_target(y, "y")
        if isinstance(final, SamplesInput):
            if not is_pooled_form(features, targets):
                refuse_half_transformed()
            samples = read_samples(replace(features, name="Y"), replace(targets, name="Z"))
            if not steps and final.preprocessor is None and not final._reads_categories():
                samples.numbers()  # Checked here, an error can still name the sample and the row.
            return samples.pooled(), as_table(samples.classes[samples.labels], "y"), samples.labels
        check_paired(features, targets)
        refuse_flat_features(features, targets)
        if is_categorical(targets) or (targets.is_1d and targets.column(0).dtype.kind in "biu"):
            classes = factorize(targets.column(0))
            if np.bincount(classes).min() >= 4:
                return features, targets, classes
        return features, targets, np.zeros(len(features), dtype=np.intp)

    def _split(self, strata: Array, rng: np.random.Generator | None) -> tuple[Array, Array]:
        """Both parts. The first is interleaved, so that any folds of it are stratified too."""
        share, sizes = check_fraction(self.test_size, "test_size"), np.bincount(strata)
        if sizes.min() < 4:
            raise ValueError(
                f"A sample has {sizes.min()} rows, but TunedTest needs at least 4: 2 for each part."
            )
        if rng is None and not isinstance(unwrap(self.search)[1], SamplesInput):
            strata, sizes = np.zeros_like(strata), sizes.sum(keepdims=True)  # one unbroken series
        n_train = sizes - np.clip(np.rint(share * sizes).astype(int), 2, sizes - 2)
        parts = np.split(order_rows(strata, rng), sizes.cumsum()[:-1])
        train = np.concatenate([part[:n] for part, n in zip(parts, n_train, strict=True)])
        held_out = np.concatenate([part[n:] for part, n in zip(parts, n_train, strict=True)])
        return train[interleave(strata[train])], np.sort(held_out)

    def _as_features(self, rows: Table) -> Any:
        """Texts stay 1-D for a vectorizer, but a test itself needs pooled rows to be 2-D."""
        return (rows if unwrap(self.search)[0] else replace(rows, is_1d=False)).native

    def _transform(self, rows: Table) -> Any:
        data = self._as_features(rows)
        for step in unwrap(self.search_)[0]:
            data = step.transform(data)
        return data

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inner = get_tags(unwrap(self.search)[1])
        tags.target_tags, tags.classifier_tags = inner.target_tags, inner.classifier_tags
        tags.input_tags.sparse = get_tags(self.search).input_tags.sparse
        return tags
