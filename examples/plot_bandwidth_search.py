"""
Searching for a bandwidth
=========================

Two grids of blobs differ only inside each blob. The median bandwidth is far too wide to see
that. A search finds the scale, and :class:`~sklearn_cheapperm.TunedTest` keeps it honest.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV

from sklearn_cheapperm import CheapMMDAggTest, CheapMMDTest, TunedTest

rng = np.random.default_rng(0)
centres, noise = 10 * rng.integers(3, size=(2, 2000, 2)), rng.normal(size=(2, 2000, 2))
Y = centres[0] + noise[0]
Z = centres[1] + noise[1] @ np.linalg.cholesky([[1, 0.8], [0.8, 1]]).T

print("median bandwidth:", CheapMMDTest(random_state=0).fit(Y, Z).test())

# %%
# The search sees half of the rows, and the test runs on the other half.

bandwidths = np.geomspace(0.125, 32, 9)
tuned = TunedTest(GridSearchCV(CheapMMDTest(), {"bandwidth": bandwidths}), random_state=0)
print(f"bandwidth {tuned.fit(Y, Z).best_params_['bandwidth']:.2g}:", tuned.test())

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
left.plot(*Y.T, ".", *Z.T, ".", markersize=2)
left.legend(["Y", "Z"], markerscale=5)
left.set(title="The samples", aspect="equal")
right.semilogx(bandwidths, tuned.search_.cv_results_["mean_test_score"], "o-")
right.set(title="The search", xlabel="bandwidth", ylabel="cross-validated score")
plt.show()

# %%
# If only the bandwidth is in doubt, aggregation needs no split, and tests every row.

print("aggregated:", CheapMMDAggTest(random_state=0).fit(Y, Z).test())
