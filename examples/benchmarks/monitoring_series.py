"""Series with a memory, a trend or brief changes. Each gives its rows and its true changes."""

from functools import partial

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit


def noise(rng, n, memory=0.0, n_columns=1):
    """AR(1), with innovations of deviation 1."""
    return lfilter([1], [1, -memory], rng.normal(size=(n + 100, n_columns)), axis=0)[100:]


def unchanged(rng, n, memory=0.0, n_columns=1, slope=0.0):
    return noise(rng, n, memory, n_columns) + slope * np.arange(n)[:, None], []


def heavy_walk(rng):
    return rng.standard_t(3, 250).cumsum(), []


def population(rng):
    """An S-curve whose growth wanders a little."""
    growth = expit(np.linspace(-2, 3, 816)) * expit(np.linspace(2, -3, 816))
    return 1e6 + 1e4 * (growth * (1 + 0.01 * noise(rng, 816, 0.9)[:, 0])).cumsum(), []


def seasons(rng):
    months = np.arange(240)
    return 3 * np.sin(months * np.pi / 6) + 0.02 * months + noise(rng, 240, 0.3)[:, 0], []


def step(rng, n, size, **kind):
    rows, place = unchanged(rng, n, **kind)[0], int(rng.integers(0.3 * n, 0.7 * n))
    rows[place:, 0] += size
    return rows, [place]


def bend(rng):
    place = int(rng.integers(120, 180))
    return noise(rng, 300)[:, 0] + 0.1 * np.maximum(np.arange(300) - place, 0), [place]


def pulses(rng):
    rows, starts = noise(rng, 5000), rng.integers([500, 3000], [2000, 4500])
    for start in starts:
        rows[start : start + 60] += 10
    return rows, sorted([*starts, *(starts + 60)])


def square_wave(rng):
    return noise(rng, 5000)[:, 0] + 5 * (np.arange(5000) // 125 % 2), list(range(125, 5000, 125))


SERIES = {
    "independent, 300 rows": partial(unchanged, n=300),
    "a random walk, 250 rows": partial(unchanged, n=250, memory=1.0),
    "three random walks": partial(unchanged, n=250, memory=1.0, n_columns=3),
    "a random walk with heavy tails": heavy_walk,
    "AR(0.6), 90 rows": partial(unchanged, n=90, memory=0.6),
    "three of those": partial(unchanged, n=90, memory=0.6, n_columns=3),
    "AR(0.9), 300 rows": partial(unchanged, n=300, memory=0.9),
    "a smooth population curve, 816 rows": population,
    "seasons on a trend, 240 months": seasons,
    "a steady trend, 300 rows": partial(unchanged, n=300, slope=0.02),
    "a step of 0.6 in 300 independent rows": partial(step, n=300, size=0.6),
    "a step of 2.5 in AR(0.6), 300 rows": partial(step, n=300, size=2.5, memory=0.6),
    "a step of 3 on a trend": partial(step, n=300, size=3, slope=0.02),
    "a slope that goes from 0 to 0.1": bend,
    "two pulses of 60 rows in 5,000": pulses,
    "a square wave of 39 steps": square_wave,
}
