"""
Catching and explaining drift
=============================

Train a model on a table as it comes, save it with its detector, and watch the batches.
"""

import json
import tempfile
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier

from sklearn_cheapperm import (
    ChangePointDisplay,
    CheapChangePointTest,
    CheapDriftDetector,
    DriftHistoryDisplay,
    FeatureDriftDisplay,
)

rng = np.random.default_rng(0)


def customers(n, ageing=0.0, unreported=0.05):
    income = rng.lognormal(10.5, 0.6, n)
    return pd.DataFrame(
        {
            "customer_id": [f"{number:016x}" for number in rng.integers(2**60, size=n)],
            "age": rng.normal(42 + ageing, 12, n).round(),
            "income": np.where(rng.random(n) < unreported, np.nan, income),
            "plan": pd.Categorical(rng.choice(["free", "plus", "pro"], n, p=[0.6, 0.3, 0.1])),
            "uses_app": rng.random(n) < 0.7,
            "visits": rng.poisson(4, n),
        }
    )


training = customers(5000)
has_left = rng.random(5000) < 1 / (1 + np.exp((training["age"] - 30) / 8))
model = HistGradientBoostingClassifier(max_iter=30, random_state=0)
model.fit(training.drop(columns="customer_id"), has_left)
detector = CheapDriftDetector(column_types={"customer_id": "ignore"}, random_state=0).fit(training)

with tempfile.TemporaryDirectory() as folder:
    joblib.dump((model, detector), Path(folder, "model.joblib"))
    model, detector = joblib.load(Path(folder, "model.joblib"))

# %%
# From the ninth batch on, customers get older and a form stops asking for their income.
# Holm's correction bounds the chance of *any* false alarm among the batches.

batches = [customers(600) for _ in range(8)]
batches += [customers(600, ageing=1.5 * week, unreported=0.2) for week in range(1, 7)]
results = detector.test_batches(batches, correction="holm")
history = DriftHistoryDisplay.from_results(results)

logged = results[-1].to_dict()
print(json.dumps({key: logged[key] for key in ("is_drift", "pvalue", "effect_size")}))

# %%
# Which columns moved, and which rows belong most to the change?

explanation = detector.explain(batches[-1])
print(explanation)
columns = FeatureDriftDisplay.from_explanation(explanation)
print(batches[-1].iloc[explanation.unusual_rows])

# %%
# When did it begin? The first break is at row 4,800, and the ageing goes on after it.

search = CheapChangePointTest(column_types={"customer_id": "ignore"}, random_state=0)
changes = ChangePointDisplay.from_estimator(search.fit(pd.concat(batches)))

# %%
# It matters to the model, too.

for name, batch in [("first", batches[0]), ("last", batches[-1])]:
    churn = model.predict_proba(batch.drop(columns="customer_id"))[:, 1].mean()
    print(f"predicted churn in the {name} batch: {churn:.0%}")
