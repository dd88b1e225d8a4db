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


def with_gap_flags(reference, batch):
    """Return both tables with a flag for each numeric column that has gaps, which KS cannot see."""
    numbers = reference.select_dtypes("number")
    names = [name for name in numbers if reference[name].hasnans or batch[name].hasnans]
    return [
        table.assign(**{f"{name} is missing": table[name].isna() for name in names})
        for table in (reference, batch)
    ]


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

    def judge(batch):
        old, new = with_gap_flags(reference, batch)
        return min(pvalue(old[name], new[name]) for name in old) <= 0.05 / old.shape[1]

    return judge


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


def evidently_gaps(reference, batch):
    """Return the columns that fail evidently's test of missing values, the worst first.

    Its drift preset drops missing values, and its manual advises this test beside it: a share that
    is over 10% higher than the reference's. Its default would also compare the counts, which
    differ with the number of rows.
    """
    from evidently import Report
    from evidently.metrics import MissingValueCount
    from evidently.tests import Reference, lte

    tests = {"tests": [], "share_tests": [lte(Reference(relative=0.1))]}
    report = Report([MissingValueCount(column=name, **tests) for name in batch])
    results = report.run(current_data=batch, reference_data=reference).dict()["tests"]
    failed = [
        each["metric_config"]["params"]["column"] for each in results if each["status"] == "FAIL"
    ]
    growth = batch.isna().mean() / reference.isna().mean()
    return sorted(failed, key=growth.get, reverse=True)


def evidently(reference, seed):
    """Alarm for new gaps, or if half of the columns drift, as its preset says; or if any does."""
    from evidently import Report
    from evidently.presets import DataDriftPreset

    def judge(batch):
        report = Report([DataDriftPreset()]).run(current_data=batch, reference_data=reference)
        share = report.dict()["metrics"][0]["value"]["share"]
        has_gaps = bool(evidently_gaps(reference, batch))
        return [has_gaps or share >= 0.5, has_gaps or share > 0]

    return judge


def alibi_detect(reference, seed):
    """It takes numbers only, so categories are coded, and gaps are flagged and then filled."""
    from alibi_detect.cd import TabularDrift

    def judge(batch):
        X, is_text = as_codes(pd.concat(with_gap_flags(reference, batch), ignore_index=True))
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
