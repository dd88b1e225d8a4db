"""
Selecting features that act nonlinearly
=======================================

Feature 2 acts on the target through its square, and feature 5 through a cosine. Neither is
correlated with it, so an F test sees only the linear feature 7.
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from sklearn.feature_selection import SelectFdr, f_regression

from sklearn_cheapperm.feature_selection import hsic_scores

rng = np.random.default_rng(0)
X = rng.uniform(-1, 1, (1000, 10))
y = X[:, 2] ** 2 + 0.3 * np.cos(np.pi * X[:, 5]) + 0.3 * X[:, 7] + rng.normal(0, 0.1, 1000)

functions = {"f_regression": f_regression, "hsic_scores": partial(hsic_scores, random_state=0)}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
for ax, (name, function) in zip(axes, functions.items(), strict=True):
    selector = SelectFdr(function, alpha=0.01).fit(X, y)
    print(name, "selects", selector.get_support(indices=True))
    ax.bar(range(10), selector.scores_, color=np.where(selector.get_support(), "C3", "C0"))
    ax.set(title=f"{name} (red: selected)", xlabel="feature", ylabel="score", xticks=range(10))
plt.show()
