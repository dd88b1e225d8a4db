"""
Clusters, strata and pairs
==========================

Three kinds of rows that are not independent, each tested with and without saying so.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_cheapperm import CheapMMDTest, estimate_power


def visits(rng):
    """Five rows for each customer, and no difference."""
    ids = np.arange(80).repeat(5)
    x = rng.normal(size=80)[ids] + rng.normal(0, 0.3, 400)
    return x[:200], x[200:], {"clusters": (ids[:200], ids[200:])}


def regions(rng):
    """Only the mix of two regions differs."""
    first, second = rng.random((2, 200)) < [[0.3], [0.6]]
    return rng.normal(2 * first), rng.normal(2 * second), {"strata": (first, second)}


def treated(rng):
    """Each subject gains a little, which is slight beside how subjects differ."""
    subjects = rng.normal(0, 2, 100)
    return rng.normal(subjects, 0.3), rng.normal(subjects + 0.2, 0.3)


def rate(sampler, **parameters):
    test = CheapMMDTest(n_permutations=99, **parameters)
    return estimate_power(test, sampler, 200, random_state=0).power


rates = {
    "clusters:\nno difference": (rate(lambda rng: visits(rng)[:2]), rate(visits)),
    "strata:\nno difference": (rate(lambda rng: regions(rng)[:2]), rate(regions)),
    "pairs:\na true gain": (rate(treated), rate(treated, paired=True)),
}

# %%
# Ignoring clusters or strata gives false alarms. Ignoring pairs loses a true one.

places, (ignored, honoured) = np.arange(3), zip(*rates.values(), strict=True)
plt.bar_label(plt.bar(places - 0.2, ignored, 0.4, hatch="//", label="ignored"), fmt="{:.0%}")
plt.bar_label(plt.bar(places + 0.2, honoured, 0.4, label="honoured"), fmt="{:.0%}")
plt.axhline(0.05, color="black", linestyle="--", linewidth=1, label="alpha")
plt.xticks(places, rates)
plt.ylabel("share of tests that reject")
plt.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
plt.show()
