"""Tune a test on some rows, and run it on the others."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import KW_ONLY, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from ._base import ROUTED, ROUTED_TO_SCORE, BaseTest
from ._estimator import drafting, estimator
from ._inputs.arguments import also_named_y_and_z
from ._inputs.callers import is_search, surroundings, unwrap
from ._inputs.columns import Columns
from ._inputs.dataset import Dataset
from ._inputs.ids import Groups, split_off_ids
from ._inputs.leaks import guard, refuse_half_transformed
from ._inputs.objects import as_pooled_if_labelled
from ._inputs.parameters import check_fraction, is_integer
from ._inputs.samples import read_samples, read_target
from ._inputs.seeds import draw_seed, seeded_clone, stream
from ._inputs.tables import Table, as_table
from ._results import Result
from ._storage import Stored
from ._typing import RandomStateLike
from .homogeneity._input import SamplesInput

__all__ = ["TunedTest"]


@estimator
class TunedTest(Stored, BaseEstimator):
    """Fit a search or a pipeline on one part of the rows, and test on the other part.

    Choosing a bandwidth, or learning features from the labels, and then testing on the
    same rows gives p-values that are too small. Here all that was learned is frozen before
    it meets the test rows, so the p-value is exact whatever the search does.

    The split is stratified by sample, or by the target's classes. It is random, unless the
    test inside has ``shuffle=False``; then the later rows are tested. It never parts a cluster
    or a pair, and nor do the search's folds if its `cv` is a number.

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

    __metadata_request__fit: ClassVar = ROUTED
    __metadata_request__score: ClassVar = ROUTED_TO_SCORE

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
        """Split the rows, fit the search on one part, and sum the other.

        Parameters
        ----------
        X, y, clusters, strata, covariate
            Whatever the test at the end of `search` takes.

        Returns
        -------
        self
        """
        with drafting(self) as draft:
            found = guard(self, X, y, compares_samples=self._compares_samples())
            draft._fit(X, y, {"clusters": clusters, "strata": strata, "covariate": covariate})
            draft._chosen = found.pop("_chosen")
            vars(draft.test_).update(found, _chosen=None)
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
        """Return the chosen test's score on other rows, after the frozen steps."""
        check_is_fitted(self)
        if self._compares_samples():
            refuse_half_transformed(surroundings(self), X, y)
        given = {"clusters": clusters, "strata": strata, "covariate": covariate}
        data = self._read(X, y, given, learn=False)
        rows = data.rows.take(np.arange(len(data.rows)))  # A copy, as a step may work in place.
        return float(self.test_.score(self._transform(rows), data.y, **data.ids))

    def _compares_samples(self) -> bool:
        return isinstance(unwrap(self.search)[1], SamplesInput)

    def _fit(self, X: Any, y: Any, given: Groups) -> None:
        final = unwrap(self.search)[1]
        if not isinstance(final, BaseTest):
            raise TypeError(
                f"search must end in a test such as CheapMMDTest; it ends in {final!r}."
            )
        if isinstance(self.test_size, Mapping | list):
            raise ValueError(
                "TunedTest takes a search, and no grid of its own. Write "
                "TunedTest(GridSearchCV(test, grid))."
            )
        if is_search(last := _last_step(self.search)) and last.refit is False:
            raise ValueError("TunedTest needs the search's best estimator: leave refit=True.")
        seed, data = draw_seed(self.random_state), self._read(X, y, given, learn=True)
        share = check_fraction(self.test_size, "test_size")
        rng = stream(seed, "split") if final.shuffle else None
        is_series = rng is None and not self._compares_samples()
        train, held_out = data.split(share, rng, is_unbroken=is_series)
        if get_tags(self.search).input_tags.pairwise:
            # Steps before the test expect new rows beside those that they were fitted on.
            held_out = held_out.against(train if unwrap(self.search)[0] else held_out)
            train = train.against(train)

        search = seeded_clone(self.search, stream(seed, "search"))
        _check_folds(getattr(_last_step(search), "cv", None), train)
        if train.units is not None:
            _fold_by_units(search, train)
        with config_context(enable_metadata_routing=True) if train.ids else nullcontext():
            search.fit(self._as_features(train.rows), train.y, **train.ids)
        self.search_, self.best_params_ = search, getattr(search, "best_params_", {})
        frozen = self._transform(held_out.rows)
        self.test_ = unwrap(search)[1]._on(frozen, held_out.y, **held_out.ids)

    def _read(self, X: Any, y: Any, given: Groups, *, learn: bool) -> Dataset:
        steps, final = unwrap(self.search)
        X, y, groups = final._gather(X, y, final._groups(**given))
        if steps and y is not None and self._compares_samples():
            X = as_pooled_if_labelled(X, y)
        features = as_table(X, "X")
        targets = (
            read_target(y, "y") if y is not None or get_tags(final).target_tags.required else None
        )
        compares = self._compares_samples()
        features, second, ids = split_off_ids(
            features,
            features if targets is None else targets,
            groups,
            are_samples=None if compares else False,
        )
        if learn:
            self._columns = Columns.of(features)
            self._columns.publish(self)
        features = self._columns.match(features, "TunedTest")
        if not compares:
            return Dataset.of_variables(features, targets, ids)
        first, second = replace(features, name="Y"), replace(second, name="Z")
        samples = read_samples(first, second, are_paired=final._is_paired())
        if not steps:
            final._check_numbers(samples)
        return Dataset.of_samples(samples, ids, is_paired=final._is_paired())

    def _as_features(self, rows: Table) -> Any:
        """Return the rows in the form that the search takes as `X`.

        Texts stay 1-D for a vectorizer, but a test itself needs pooled rows to be 2-D.
        """
        steps, final = unwrap(self.search)
        has_vectorizer = steps or final.preprocessor is not None
        return (rows if has_vectorizer else replace(rows, is_1d=False)).native

    def _transform(self, rows: Table) -> Any:
        data = self._as_features(rows)
        for step in unwrap(self.search_)[0]:
            if not hasattr(step, "fit_resample"):  # A sampler acts on training rows alone.
                data = step.transform(data)
        return data

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inner = get_tags(unwrap(self.search)[1])
        tags.target_tags, tags.classifier_tags = inner.target_tags, inner.classifier_tags
        tags.input_tags.sparse = get_tags(self.search).input_tags.sparse
        return tags


def _last_step(estimator: Any) -> Any:
    return _last_step(estimator[-1]) if isinstance(estimator, Pipeline) else estimator


def _check_folds(cv: Any, train: Dataset) -> None:
    """Refuse a search's `cv` if it cannot split the training rows."""
    if "Group" in type(cv).__name__ and train.units is None:
        raise ValueError(
            f"{type(cv).__name__} needs each row's group. Give them to TunedTest as "
            "fit(X, y, clusters=groups)."
        )
    if isinstance(cv, list) and any(np.max(rows) >= len(train.rows) for _, rows in cv):
        raise ValueError(
            "The search sees only a part of the rows, so its cv cannot be a list of row numbers. "
            "Pass a number of folds, or a splitter such as StratifiedKFold()."
        )


def _fold_by_units(search: Any, train: Dataset) -> None:
    """Give the search folds that keep clusters and pairs whole, unless the user chose others."""
    search = _last_step(search)
    if is_search(search) and (search.cv is None or is_integer(search.cv)):
        search.set_params(cv=train.folds(search.cv or 5))
    elif is_search(search) and "Group" in type(search.cv).__name__:
        search.set_params(cv=list(search.cv.split(train.classes, train.classes, train.units)))
