"""True null hypotheses with clusters, strata, pairs, time and awkward tables."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import sklearn_cheapperm as cp


def poisson(rng, n=200):
    return 1 + rng.poisson(2, n)


def heavy(rng, n=200):
    return np.minimum(rng.zipf(2, n), 200)


def clustered(rng, sizes=poisson, factor=1):
    """Nearly all of the variance lies between the clusters."""
    counts = factor * sizes(rng), sizes(rng)
    ids = [1000 * i + np.arange(len(lengths)).repeat(lengths) for i, lengths in enumerate(counts)]
    centres = rng.normal(size=(2000, 2))
    return *(centres[codes] + rng.normal(0, 0.3, (len(codes), 2)) for codes in ids), {
        "clusters": ids
    }


def stratified(rng, n_strata, n):
    """The strata differ, and so does their mix on the two sides."""
    centres, odds = rng.normal(0, 2, (n_strata, 2)), rng.random((2, n_strata)) + 0.2
    ids = [rng.choice(n_strata, n, p=weights / weights.sum()) for weights in odds]
    return *(centres[codes] + rng.normal(size=(n, 2)) for codes in ids), {"strata": ids}


def confounded(rng, n_strata, n):
    ids = rng.integers(n_strata, size=n)
    Y, Z = rng.normal(0, 2, (n_strata, 2))[ids] + rng.normal(size=(2, n, 2))
    return Y, Z, {"strata": ids}


def paired(rng):
    return tuple(rng.normal(0, 3, (300, 2)) + rng.normal(size=(2, 300, 2)))


def as_tables(sampler, rng):
    *samples, keywords = sampler(rng)
    [ids] = keywords.values()
    return tuple(np.column_stack(pair) for pair in zip(ids, samples, strict=True))


def returning(rng):
    centres = rng.normal(size=(300, 2))
    ids = np.arange(300).repeat(poisson(rng, 300)), np.arange(80).repeat(poisson(rng, 80))
    return tuple(np.column_stack([i, centres[i] + rng.normal(0, 0.3, (len(i), 2))]) for i in ids)


def table(rng, n, rare=0.1, missing=0.0):
    frame = pd.DataFrame(
        {
            "amount": (rng.random(n) < rare) * rng.lognormal(3, 2, n),
            "age": rng.integers(18, 80, n),
            "flag": rng.random(n) < rare,
            "code": rng.zipf(1.5 if rare < 0.1 else 3, n).astype(str),
            "day": np.datetime64("2030-01-01") + rng.integers(40, size=n),
        }
    )
    return frame.mask(rng.random(frame.shape) < missing) if missing else frame


def tables(rng, **options):
    return table(rng, 1000, **options), table(rng, 100, **options)


def wide(rng):
    return rng.normal(size=(250, 1000)), rng.normal(size=(50, 1000))


def series(rng):
    return tuple(lfilter([1], [1, -0.9], rng.normal(size=(2, 4196)))[:, 100:])


def periods(rng):
    rows, _, keywords = clustered(rng)
    return rows, {"clusters": keywords["clusters"][0]}


MMD, HSIC = cp.CheapMMDTest, cp.CheapHSICTest
SPECTRAL = partial(cp.CheapSpectralMMDTest, n_landmarks=32)
DETECTOR = partial(cp.CheapDriftDetector, n_landmarks=32)
CHANGES = partial(cp.CheapChangePointTest, n_landmarks=32, n_bins=64)
FEW, MANY = partial(stratified, n_strata=3, n=500), partial(stratified, n_strata=5000, n=5000)
LARGER = partial(clustered, factor=6)

#: the data, the test, the sampler, its share of the replications, and whether the size is exact
CASES = [
    ("256 landmarks", MMD(n_landmarks=256), lambda rng: rng.normal(size=(2, 700, 2)), 0.5, True),
    ("clusters of Poisson sizes", MMD(), clustered, 1, True),
    ("clusters of heavy-tailed sizes", MMD(), partial(clustered, sizes=heavy), 1, True),
    ("clusters of heavy-tailed sizes", SPECTRAL(), partial(clustered, sizes=heavy), 1, True),
    ("one side's clusters six times as large", MMD(), LARGER, 1, False),
    ("3 strata, whose mix changes", MMD(), FEW, 1, True),
    ("5,000 strata, whose mix changes", SPECTRAL(), MANY, 0.5, True),
    ("pairs", MMD(paired=True), paired, 1, True),
    ("dependent through 3 strata", HSIC(), partial(confounded, n_strata=3, n=400), 1, True),
    ("dependent through 200 strata", HSIC(), partial(confounded, n_strata=200, n=800), 1, True),
    ("mixed types", DETECTOR(), tables, 0.5, True),
    ("rare values", DETECTOR(), partial(tables, rare=0.005), 0.5, True),
    ("a fifth missing", DETECTOR(), partial(tables, missing=0.2), 0.5, True),
    ("1,000 columns", DETECTOR(), wide, 0.2, True),
    ("clusters of Poisson sizes", DETECTOR(clusters=0), partial(as_tables, clustered), 0.5, True),
    (
        "reference clusters six times as large",
        DETECTOR(clusters=0),
        partial(as_tables, LARGER),
        0.5,
        False,
    ),
    ("customers who return", DETECTOR(clusters=0), returning, 0.5, False),
    ("3 strata, whose mix changes", DETECTOR(strata=0), partial(as_tables, FEW), 0.5, True),
    ("mixed types", CHANGES(), partial(table, n=500), 0.5, True),
    ("periods", CHANGES(), periods, 0.5, True),
    ("AR(1) at 0.9, 4,096 rows a side, shuffle=False", DETECTOR(shuffle=False), series, 0.5, False),
]
