"""Score functions for `SelectKBest`, `SelectFpr`, `SelectFdr` and `SelectFwe`.

To set their options, wrap them: ``SelectFdr(partial(hsic_scores, random_state=0))``. For thousands
of columns, :class:`~sklearn_cheapperm.CheapFeatureScreen` is far quicker.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ._base import CheapTest
from ._engine.parallel import Runner
from ._engine.verdict.ranking import judge, standard_score
from ._engine.verdict.rounds import Rounds
from ._inputs.arguments import gather_arguments
from ._inputs.parameters import check_fraction, check_integer
from ._inputs.samples import is_pooled_form, read_target
from ._inputs.seeds import draw_seed
from ._inputs.tables import Table, as_table
from ._notices import warn
from ._typing import Array
from .homogeneity import CheapMMDTest
from .independence import CheapHSICTest

__all__ = ["hsic_scores", "mmd_scores"]

#: A selector does not tell its alpha, which may be as small as 0.01 where the test's is 0.05.
_ROOM = 6


def hsic_scores(X: Any, y: Any, **parameters: Any) -> tuple[Array, Array]:
    """Score each feature by its dependence on the target, linear or not.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_rows, n_features)
        The features. Each is tested alone.
    y : array-like
        The target: numbers, several columns of them, or class labels as strings. For class
        labels that are integers, use :func:`mmd_scores` or ``kernel=("rbf", "delta")``.
    **parameters
        Those of :class:`~sklearn_cheapperm.CheapHSICTest`. `n_jobs` spreads the features.
        By default, a promising feature gets more permutations, until its p-value can reach a
        sixth of ``alpha / n_features``. With `n_permutations`, every feature gets that many.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        Each statistic's distance from its permutation mean, in standard deviations. Scores
        still rank features whose p-values tie, but they level off for very strong ones.
    pvalues : ndarray of shape (n_features,)
        Each feature's p-value, with no correction for their number.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.feature_selection import SelectKBest
    >>> from sklearn_cheapperm.feature_selection import hsic_scores
    >>> X = np.random.default_rng(0).normal(size=(500, 8))
    >>> SelectKBest(hsic_scores, k=1).fit(X, X[:, 3] ** 2).get_support(indices=True)
    array([3])
    """
    X, y, _ = gather_arguments(X, y, {})
    return _score_each_column(CheapHSICTest, parameters, as_table(X, "X"), y)


def mmd_scores(X: Any, y: Any, **parameters: Any) -> tuple[Array, Array]:
    """Score each feature by how much its distribution differs between classes.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame of shape (n_rows, n_features)
        The features. Each is tested alone.
    y : array-like of shape (n_rows,)
        The class labels.
    **parameters
        Those of :class:`~sklearn_cheapperm.CheapMMDTest`, used as in :func:`hsic_scores`.

    Returns
    -------
    scores, pvalues : ndarray of shape (n_features,)
        As in :func:`hsic_scores`.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_cheapperm.feature_selection import mmd_scores
    >>> scores, pvalues = mmd_scores(*load_iris(return_X_y=True))
    >>> pvalues
    array([0.001, 0.001, 0.001, 0.001])
    """
    X, y, _ = gather_arguments(X, y, {})
    features = as_table(X, "X")
    if not is_pooled_form(features, read_target(y, "y")):
        raise ValueError("mmd_scores takes 2-D features and 1-D labels; see stack_samples.")
    return _score_each_column(CheapMMDTest, parameters, features, y)


def _score_each_column(
    kind: type[CheapTest], parameters: dict[str, Any], features: Table, y: Any
) -> tuple[Array, Array]:
    if named := parameters.keys() & {"clusters", "strata", "covariate", "groups"}:
        raise TypeError(
            f"A score function takes no {min(named)}. Use CheapFeatureScreen, whose fit takes "
            "clusters, strata and a covariate."
        )
    test = kind(**parameters)
    level = check_fraction(test.alpha, "alpha") / features.n_columns
    n_permutations = check_integer(test.n_permutations, "n_permutations")
    if "n_permutations" in parameters:
        rounds = Rounds([n_permutations])
        _warn_if_too_few(n_permutations, test.alpha, features.n_columns)
    else:
        rounds = Rounds.to_reach(level, first=n_permutations, least=math.ceil(_ROOM / level) - 1)
    runner = Runner(test.n_jobs, test.verbose)
    test.set_params(random_state=draw_seed(test.random_state), n_jobs=1, verbose=False)
    columns = range(features.n_columns)
    results = runner.map(_score_column, _Job(test, features, y, rounds), columns, unit="feature")
    scores, pvalues = np.array(list(results)).T
    return scores, pvalues


def _warn_if_too_few(n_permutations: int, alpha: float, n_features: int) -> None:
    if 1 / (n_permutations + 1) > (level := alpha / n_features):
        warn(
            f"With {n_permutations} permutations no p-value can reach {level:.3g}, which is "
            f"alpha={alpha:g} corrected for {n_features} features. The scores still "
            "rank them, but SelectFdr and SelectFwe may miss real ones. Leave out n_permutations, "
            f"or set n_permutations to {math.ceil(1 / level)} or more."
        )


class _Job(NamedTuple):
    """What all columns share."""

    template: CheapTest
    features: Table
    y: Any
    rounds: Rounds


def _score_column(job: _Job, position: int) -> tuple[float, float]:
    test = type(job.template)(**job.template.get_params(deep=False))
    statistic = test.fit(job.features.single(position), job.y)._summary

    def attempt(n_permutations: int) -> tuple[float, Array]:
        values = test._permute(statistic, n_permutations)
        return judge(statistic, values, test.alpha).pvalue, values

    pvalue, values = job.rounds.run_one(attempt)
    return standard_score(statistic, values), pvalue
