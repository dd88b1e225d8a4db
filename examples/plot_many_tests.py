"""
Many tests on handwritten digits
================================

Which pixels tell a 3 from an 8? And which digits can be told apart by their top row of pixels
alone? The images are from Alpaydin and Kaynak (1998), and come with scikit-learn.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

from sklearn_cheapperm import CheapEnergyTest, CheapFeatureScreen, PairwiseTests

X, digit = load_digits(return_X_y=True)

is_3_or_8 = np.isin(digit, [3, 8])
pixels = CheapFeatureScreen(random_state=0).fit(X[is_3_or_8], digit[is_3_or_8]).test()
print(pixels)
print(pixels.to_frame().nlargest(3, "statistic")[["name", "effect_size", "direction"]])

pairs = PairwiseTests(CheapEnergyTest(), correction="fwer", random_state=0)
pairs = pairs.fit(X[:, :8], digit).test()
print(pairs)

# %%
# A dot marks each difference that holds after the correction. Grey pixels are blank in every image,
# so nothing can be told of them.

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")

effects = np.where(pixels.can_reject, pixels.effect_sizes, np.nan).reshape(8, 8)
image = left.imshow(effects, cmap="RdBu_r", vmin=-1, vmax=1)
rows, columns = np.nonzero(pixels.reject.reshape(8, 8))
left.plot(columns, rows, "k.")
left.set(title="More ink in an 8 (red), or in a 3 (blue)", facecolor="0.8", xticks=[], yticks=[])
figure.colorbar(image, label="rank-biserial correlation")

first, second = np.transpose(pairs.names)
distances = np.full((10, 10), np.nan)
distances[second, first] = pairs.effect_sizes
image = right.imshow(distances, cmap="YlOrBr", vmin=0)
right.plot(first[pairs.reject], second[pairs.reject], "k.")
right.set(title="Digits whose top rows differ", xticks=range(10), yticks=range(10))
figure.colorbar(image, label="effect size of the energy test")
plt.show()
