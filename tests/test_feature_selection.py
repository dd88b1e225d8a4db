"""Scores for scikit-learn's selectors."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse
from sklearn.feature_selection import SelectFdr, SelectFpr, SelectFwe, SelectKBest, f_regression

import sklearn_cheapperm as cp
from sklearn_cheapperm.feature_selection import hsic_scores, mmd_scores

from .binomial import REPLICATIONS, assert_rate

Y, Z = np.random.default_rng(0).normal(size=(2, 60, 4))
X, LABELS = cp.stack_samples(Y, Z + 1)


def test_too_few_permutations_for_so_many_features_get_a_warning():
    with pytest.warns(UserWarning, match=r"no p-value can reach 0\.0125.* to 80 or more"):
        mmd_scores(X, LABELS, n_permutations=39)


def test_selectors_find_a_feature_that_acts_through_its_square():
    rng = np.random.default_rng(0)
    features = rng.uniform(-1, 1, (600, 10))
    target = features[:, 3] ** 2 + 0.15 * features[:, 7] + 0.1 * rng.normal(size=600)
    scores = partial(hsic_scores, random_state=0)
    assert SelectKBest(scores, k=1).fit(features, target).get_support(indices=True) == [3]
    assert SelectKBest(f_regression, k=1).fit(features, target).get_support(indices=True) == [7]
    for selector in (SelectFpr(scores, alpha=0.001 + 1e-9), SelectFdr(scores, alpha=0.01)):
        assert selector.fit(features, target).get_support(indices=True).tolist() == [3, 7]
    by_class = SelectKBest(mmd_scores, k=1).fit(sparse.csr_array(features), target > 0.4)
    assert by_class.get_support(indices=True) == [3]


@pytest.mark.parametrize("scores", [hsic_scores, mmd_scores])
def test_scores_of_noise_warn_of_their_resolution_and_hold_their_level(scores):
    features = np.random.default_rng(0).normal(size=(120, REPLICATIONS))
    with pytest.warns(UserWarning, match="corrected for 850 features.*n_permutations to 17000"):
        _, pvalues = scores(features, LABELS, n_permutations=39, random_state=0, n_jobs=2)
    assert_rate(pvalues <= 0.05, 0.05, 0.05)


@pytest.mark.parametrize("scores", [hsic_scores, mmd_scores])
def test_by_default_a_correction_finds_a_lone_feature(scores):
    features = np.random.default_rng(0).normal(size=(120, 100))
    features[:, 7] += 3 * LABELS
    for selector in (SelectFdr(scores), SelectFwe(scores, alpha=0.01)):
        assert selector.fit(features, LABELS).get_support()[7]
    assert selector.pvalues_[7] == 1 / 12_000
