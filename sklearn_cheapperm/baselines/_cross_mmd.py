"""The cross-MMD test."""

from typing import Any, ClassVar

import numpy as np

from .._engine.bins import order_rows
from .._engine.pair_sums import cross_sums
from .._engine.permutation import EPSILON
from .._estimator import estimator
from ..homogeneity._mmd import OneKernel
from ._base import AsymptoticTest, studentize


@estimator
class CrossMMDTest(OneKernel, AsymptoticTest):
    """The asymptotic two-sample test of Shekhar, Kim and Ramdas (2022).

    One half of each sample defines the witness function, and the other halves are compared
    on it by a two-sample z statistic. Its level holds only in the limit of many rows.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cheapperm.baselines import CrossMMDTest
    >>> Y, Z = np.random.default_rng(0).normal(size=(2, 500, 3))
    >>> CrossMMDTest(random_state=0).fit(Y, Z + 0.5).test().reject
    True
    """

    _takes_many_samples: ClassVar[bool] = False

    def _summarize(self, X: Any, y: Any, *, learn: bool) -> float | None:
        samples = self._read(X, y, learn=learn)
        rows = self._encode(samples, learn=learn)
        if learn:
            self._learn(rows)
        first, second = np.split(order_rows(samples.labels, self._shuffler()), samples.sizes[:1])
        # The larger halves are scored, so that a variance exists from three rows on.
        (y_a, y_b), (z_a, z_b) = np.array_split(first, 2), np.array_split(second, 2)
        if min(len(y_a), len(z_a)) < 2:
            raise ValueError("A sample has 2 rows, but CrossMMDTest needs at least 3 in each.")
        gram = self._kernel.bind(rows, np.concatenate([y_a, z_a, y_b, z_b]))
        n_scored = len(y_a) + len(z_a)
        halves = np.cumsum([n_scored, len(y_b), len(z_b)])
        means = cross_sums(gram, halves, np.arange(n_scored + 1), self._runner())[0]
        means /= np.diff(halves)[:, None]

        on_y, on_z = np.split(means[0] - means[1], [len(y_a)])
        variance = on_y.var() / len(on_y) + on_z.var() / len(on_z)
        noise = np.abs(means).mean() * 32 * max(EPSILON, gram.precision / n_scored)
        return studentize(float(on_y.mean() - on_z.mean()), float(variance), float(noise))
