"""
Quickstart
==========

The two questions that this library answers, on data that ships with scikit-learn.
"""

from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.preprocessing import StandardScaler

from sklearn_cheapperm import CheapSpectralHSICTest, CheapSpectralMMDTest


def say(question, result, if_rejected):
    verdict = if_rejected if result.reject else "No evidence of it."
    print(
        f"{question}\n  {verdict} (p = {result.pvalue:.3f}, effect size {result.effect_size:.2f})"
    )


# %%
# Do two samples come from one distribution? Their sizes may differ.

tumours, is_benign = load_breast_cancer(return_X_y=True)
benign, malignant = tumours[is_benign == 1], tumours[is_benign == 0]
mmd = CheapSpectralMMDTest(preprocessor=StandardScaler(), random_state=0)

say("Do benign and malignant tumours differ?", mmd.fit(benign, malignant).test(), "They differ.")
say("Do two halves of the benign ones?", mmd.fit(benign[::2], benign[1::2]).test(), "They differ.")

# %%
# Are two variables independent? Their rows are paired.

patients, progression = load_diabetes(return_X_y=True)
hsic = CheapSpectralHSICTest(random_state=0)

result = hsic.fit(patients, progression).test()
say("Does the course of diabetes depend on a patient's measurements?", result, "It does.")
result = hsic.fit(patients, progression[::-1]).test()
say("Does it depend on another patient's?", result, "It does.")
