"""
Tests in a pipeline
===================

A test can be the last step of a pipeline. It stays exact if the steps before it ignore the labels
and the order of the rows.
"""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_cheapperm import CheapHSICTest, CheapMMDTest, NullDistributionDisplay, stack_samples

images, digits = load_digits(return_X_y=True)
rng = np.random.default_rng(0)
clean, dimmed = np.split(rng.permutation(images), [1000])
dimmed = 0.9 * dimmed

# %%
# A pipeline transforms only its first argument, so pool the samples and pass their labels.

X, labels = stack_samples(clean, dimmed)
pipeline = make_pipeline(StandardScaler(), PCA(10), CheapMMDTest(random_state=0))
result = pipeline.fit(X, labels)[-1].test()
print(result)
display = NullDistributionDisplay.from_result(result)

# %%
# To keep the form with two samples, hand the steps to the test instead.

test = CheapMMDTest(preprocessor=make_pipeline(StandardScaler(), PCA(10)), random_state=0)
print(test.fit(clean, dimmed).test())

# %%
# An independence test takes the target as its second variable. Strings are categories.

parity = np.where(digits % 2, "odd", "even")
pipeline = make_pipeline(StandardScaler(), PCA(10), CheapHSICTest(random_state=0))
print(pipeline.fit(images, parity)[-1].test())
