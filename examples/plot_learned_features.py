"""
Testing on learned features
===========================

A difference in 3 of 200 columns drowns in the rest. A supervised step can find those
columns, as long as the test then runs on rows that the step has never seen.
"""

import numpy as np
from sklearn.feature_selection import SelectKBest
from sklearn.pipeline import make_pipeline

from sklearn_cheapperm import CheapMMDTest, TunedTest
from sklearn_cheapperm.feature_selection import mmd_scores

Y, Z = np.random.default_rng(0).normal(size=(2, 400, 200))
Z[:, :3] *= 1.6

print("all columns:", CheapMMDTest(random_state=0).fit(Y, Z).test())

# %%
# The selector needs only the scores, so few permutations are enough. ``alpha`` only decides
# whether to warn that its p-values are too coarse to correct for 200 columns.


def scores(X, labels):
    return mmd_scores(X, labels, alpha=0.5, n_permutations=399, random_state=0)


tuned = TunedTest(make_pipeline(SelectKBest(scores, k=3), CheapMMDTest()), random_state=0)
tuned.fit(Y, Z)
print("chosen columns:", tuned.search_[0].get_support(indices=True))
print("on held-out rows:", tuned.test())
