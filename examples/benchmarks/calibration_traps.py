"""True null hypotheses in which something around the permutations could raise an alarm."""

from functools import partial

import numpy as np
from scipy import sparse
from sklearn.decomposition import TruncatedSVD

import sklearn_cheapperm as cp


def fixed_incomes(rng):
    """The batch is new rows of 150 of the reference's 500 customers."""
    income, taste = rng.lognormal(10, 1, 500).round(), rng.normal(size=500)
    users = np.arange(500).repeat(4), rng.choice(500, 150, replace=False).repeat(4)
    return tuple(np.column_stack([ids, income[ids], rng.normal(taste[ids])]) for ids in users)


def month_and_day(rng, n_customers):
    """Busy customers have other values. The columns are the ID and the value."""

    def visits(days, first_id):
        activity, taste = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], n_customers).T
        ids = np.arange(n_customers).repeat(rng.poisson(0.1 * np.exp(activity) * days))
        return np.column_stack([first_id + ids, rng.normal(taste[ids])])

    return visits(30, 0), visits(1, n_customers)


def sizes_by_stratum(rng):
    """Clusters of about 2 or 20 rows, in another mix. The columns are the two IDs and the value."""

    def draw(n, share_large, first_id):
        is_large = rng.random(n) < share_large
        ids = np.arange(n).repeat(1 + rng.poisson(np.where(is_large, 19, 1)))
        return np.column_stack(
            [first_id + ids, is_large[ids], rng.normal(rng.normal(size=n)[ids], 0.3)]
        )

    return draw(400, 0.7, 0), draw(60, 0.2, 400)


def for_a_test(sampler, rng):
    """Such tables as the arguments of a two-sample test."""
    tables = sampler(rng)
    names = ["clusters", "strata"][: tables[0].shape[1] - 1]
    ids = {name: [table[:, j] for table in tables] for j, name in enumerate(names)}
    return tables[0][:, -1], tables[1][:, -1], ids


def default_rows(rng):
    X = rng.normal(size=(2500, 10)) * (rng.random((2500, 1)) > 0.3)
    return X[:2000], X[1500:]


def sparse_rows(rng):
    X = sparse.csr_array(rng.random((1500, 500)) * (rng.random((1500, 500)) < 0.02))
    return X, X[-300:]


def wide_samples(rng):
    return rng.normal(size=(100, 50)), rng.normal(size=(400, 50))


class CheapSpectralMMDTest(cp.CheapSpectralMMDTest):
    """One seed in every replication, as a scheduled job has."""

    def fit(self, X, y):
        self.random_state = 786
        return super().fit(X, y)


DETECTOR = partial(cp.CheapDriftDetector, n_landmarks=32)
FEW, MANY = (partial(month_and_day, n_customers=n) for n in (1000, 10_000))

#: As in calibration_cases.
TRAPS = [
    ("returning customers with a fixed income", DETECTOR(clusters=0), fixed_incomes, 0.5, False),
    (
        "a month against a day, 1,000 customers",
        cp.CheapMMDTest(),
        partial(for_a_test, FEW),
        1,
        False,
    ),
    ("a month against a day, 1,000 customers", DETECTOR(clusters=0), FEW, 0.5, False),
    ("a month against a day, 10,000 customers", DETECTOR(clusters=0), MANY, 0.5, False),
    (
        "cluster sizes by stratum",
        cp.CheapMMDTest(),
        partial(for_a_test, sizes_by_stratum),
        0.5,
        True,
    ),
    ("cluster sizes by stratum", DETECTOR(clusters=0, strata=1), sizes_by_stratum, 0.5, True),
    ("half overlapping, 30% default rows", DETECTOR(), default_rows, 0.5, False),
    (
        "overlapping sparse rows, behind SVD",
        DETECTOR(preprocessor=TruncatedSVD(20)),
        sparse_rows,
        0.5,
        False,
    ),
    (
        "one fixed seed, 100 and 400 rows of 50 columns",
        CheapSpectralMMDTest(),
        wide_samples,
        0.5,
        True,
    ),
]
