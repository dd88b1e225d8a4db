"""Ways to detect drift. Each takes a reference, and returns a function that judges a batch."""

import numpy as np
import pandas as pd
from scipy import stats


def ours(reference, seed):
    from sklearn_cheapperm import CheapDriftDetector

    detector = CheapDriftDetector(random_state=seed).fit(reference)
    return lambda batch: detector.test(batch).is_drift


def exact_joint(reference, seed):
    """Our detector with nothing but exact MMD."""
    from sklearn_cheapperm import CheapDriftDetector

    detector = CheapDriftDetector(views=("joint",), n_landmarks=None, random_state=seed)
    detector.fit(reference)
    return lambda batch: detector.test(batch).is_drift


def scipy_recipe(reference, seed):
    """KS for numbers and chi-square for the rest, rare values pooled, with Bonferroni's rule."""

    def pvalue(old, new):
        if old.dtype.kind in "if":
            return stats.ks_2samp(old.dropna(), new.dropna()).pvalue
        counts = pd.concat([old.value_counts(dropna=False), new.value_counts(dropna=False)], axis=1)
        counts = counts.fillna(0).to_numpy()
        is_rare = counts.sum(axis=1) * len(new) / (len(old) + len(new)) < 5
        counts = np.vstack([counts[~is_rare], counts[is_rare].sum(axis=0)])
        return stats.chi2_contingency(counts[counts.any(axis=1)]).pvalue

    return lambda batch: (
        min(pvalue(reference[c], batch[c]) for c in reference) <= 0.05 / reference.shape[1]
    )


def as_codes(table):
    is_text = [table[name].dtype.kind not in "if" for name in table]
    columns = [
        pd.factorize(table[name])[0] + 1 if text else table[name]
        for name, text in zip(table, is_text, strict=True)
    ]
    return np.column_stack(columns).astype(float), is_text


def classifier(reference, seed):
    """Boosted trees learn on half of the rows; a rank test of their scores judges the rest."""
    from sklearn.ensemble import HistGradientBoostingClassifier

    def judge(batch):
        X, is_text = as_codes(pd.concat([reference, batch], ignore_index=True))
        y, is_text = np.arange(len(X)) >= len(reference), is_text & (X.max(axis=0) < 250)
        model = HistGradientBoostingClassifier(
            max_iter=30,
            max_leaf_nodes=15,
            max_bins=255,
            categorical_features=is_text,
            random_state=seed,
        )
        scores, y = model.fit(X[::2], y[::2]).decision_function(X[1::2]), y[1::2]
        return stats.mannwhitneyu(scores[y], scores[~y], alternative="greater").pvalue <= 0.05

    return judge


def evidently(reference, seed):
    """Its preset says that a table drifts if half of the columns do. Also, whether any does."""
    from evidently import Report
    from evidently.presets import DataDriftPreset

    def judge(batch):
        report = Report([DataDriftPreset()]).run(current_data=batch, reference_data=reference)
        share = report.dict()["metrics"][0]["value"]["share"]
        return [share >= 0.5, share > 0]

    return judge


def alibi_detect(reference, seed):
    """It takes numbers only, so categories are coded and missing numbers take the median."""
    from alibi_detect.cd import TabularDrift

    def judge(batch):
        X, is_text = as_codes(pd.concat([reference, batch], ignore_index=True))
        X = np.where(np.isnan(X), np.nanmedian(X, axis=0), X)
        categories = dict.fromkeys(np.flatnonzero(is_text).tolist())
        detector = TabularDrift(X[: len(reference)], categories_per_feature=categories)
        return detector.predict(X[len(reference) :])["data"]["is_drift"]

    return judge


#: name: the function, and the columns that it fills
METHODS = {
    "ours": (ours, ["ours"]),
    "mmd": (exact_joint, ["MMD"]),
    "scipy": (scipy_recipe, ["SciPy"]),
    "classifier": (classifier, ["classifier"]),
    "evidently": (evidently, ["evidently", "evidently, any column"]),
    "alibi": (alibi_detect, ["alibi-detect"]),
}
