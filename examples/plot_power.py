"""
How many rows do I need?
========================

Describe the smallest change that you care about as a sampler, and let simulation answer.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_cheapperm import CheapMMDTest, required_sample_size


def sampler(rng, n):
    """Five columns, whose spread grows by a quarter."""
    return rng.normal(0, 1, (n, 5)), rng.normal(0, 1.25, (n, 5))


test = CheapMMDTest(n_permutations=199)
found = required_sample_size(test, sampler, 0.8, n_replications=150, random_state=0)
print(found)

power = [estimate.power for estimate in found.curve.values()]
low, high = np.array([estimate.interval for estimate in found.curve.values()]).T
plt.fill_between(list(found.curve), low, high, alpha=0.2, label="95% interval")
plt.plot(list(found.curve), power, "o-", label="power")
plt.axhline(0.8, color="black", linestyle="--", linewidth=1, label="target")
plt.xlabel("rows in each sample")
plt.legend()
plt.show()
