"""Models of CatBoost, LightGBM and XGBoost themselves."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import accuracy_score, r2_score, roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sklearn_cheapperm as cp

from .steps import Stateless

pytestmark = pytest.mark.slow

NUMBERS = ["net income", "debt", "shoe"]
INPUTS = [*NUMBERS, "branch"]


def table(seed, n=3000):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(rng.normal(size=(n, 3)), columns=NUMBERS)
    branches = ["west", "north", "south"]
    rows["branch"] = pd.Categorical(rng.choice(branches, n), branches)
    amount = 2 * rows["net income"] - rows.debt + 2 * (rows.branch == "west") + rng.normal(size=n)
    return rows.assign(amount=amount, repaid=1 * (amount > 0), grade=np.digitize(amount, [-1, 2]))


TRAINING, REFERENCE, BATCH = table(0), table(1), table(2, 500)


def learner(library, kind="Classifier", **given):
    module = pytest.importorskip(library)
    if library == "catboost":
        settings = {"verbose": 0, "thread_count": 1, "allow_writing_files": False}
        return getattr(module, f"CatBoost{kind}")(30, **settings, **given)
    if library == "lightgbm":
        return getattr(module, f"LGBM{kind}")(n_estimators=30, verbose=-1, n_jobs=1)
    return getattr(module, f"XGB{kind}")(n_estimators=30, n_jobs=1, enable_categorical=True)


def trained(library, target, kind="Classifier"):
    model = learner(library, kind, cat_features=("branch",))
    return model.fit(TRAINING[INPUTS], TRAINING[target])


def booster_of(model):
    return model.booster_ if hasattr(model, "booster_") else model.get_booster()


def fitted_on(columns, model, target, scoring, cls=cp.CheapDriftDetector):
    detector = cls(model=model, target=target, scoring=scoring, min_cost=0.02, random_state=0)
    return pickle.loads(pickle.dumps(detector.fit(REFERENCE[[target, *columns]])))


def check(fitted, columns, expected):
    """Check the stated score, and that a fault is costly in just the column that matters."""
    batch = BATCH[columns].assign(
        **{"net income": BATCH["net income"] / 10, "shoe": BATCH.shoe / 10}
    )
    explanation = fitted.explain(batch)
    assert explanation.result.is_drift
    assert explanation.impact["net income"].score == pytest.approx(expected)
    assert explanation.impact["net income"].as_fault < -0.05
    assert abs(explanation.impact["shoe"].as_fault) < 0.02


@pytest.fixture(params=["catboost", "lightgbm", "xgboost"])
def library(request):
    return request.param


@pytest.mark.parametrize("cls", [cp.CheapDriftDetector, cp.HistoryDriftDetector])
@pytest.mark.parametrize(
    ("library", "is_booster"),
    [("catboost", False), *((name, b) for name in ("lightgbm", "xgboost") for b in (False, True))],
)
@pytest.mark.parametrize(
    ("target", "scoring"), [("repaid", "roc_auc"), ("grade", None), ("amount", None)]
)
def test_columns_in_another_order(cls, library, is_booster, target, scoring):
    model = trained(library, target, "Regressor" if target == "amount" else "Classifier")
    X, y = REFERENCE[INPUTS], REFERENCE[target]
    if target == "repaid":
        expected = roc_auc_score(y, model.predict_proba(X)[:, 1])
    else:
        expected = (r2_score if target == "amount" else accuracy_score)(y, model.predict(X))
    model = booster_of(model) if is_booster else model
    check(fitted_on(INPUTS[::-1], model, target, scoring, cls), INPUTS, expected)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: make_pipeline(Stateless(), model),
        lambda model: GridSearchCV(make_pipeline(model), {}, cv=2),
        lambda model: CalibratedClassifierCV(model, cv=2),
        lambda model: CalibratedClassifierCV(
            FrozenEstimator(model.fit(TRAINING[NUMBERS], TRAINING.repaid))
        ),
    ],
    ids=["pipeline", "search", "calibrated", "frozen"],
)
def test_wrapped_models(library, wrap):
    model = wrap(learner(library)).fit(TRAINING[NUMBERS], TRAINING.repaid)
    expected = roc_auc_score(REFERENCE.repaid, model.predict_proba(REFERENCE[NUMBERS])[:, 1])
    check(fitted_on(NUMBERS[::-1], model, "repaid", "roc_auc"), NUMBERS, expected)


def test_a_model_of_arrays_goes_by_position(library):
    model = learner(library).fit(TRAINING[NUMBERS].to_numpy(), TRAINING.repaid)
    expected = model.score(REFERENCE[NUMBERS].to_numpy(), REFERENCE.repaid)
    check(fitted_on(NUMBERS, model, "repaid", None), NUMBERS, expected)
    if library != "catboost":
        check(fitted_on(NUMBERS, booster_of(model), "repaid", "accuracy"), NUMBERS, expected)


@pytest.mark.parametrize("role", ["model", "preprocessor"])
def test_categories_from_any_library_and_in_any_order(library, role):
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    detector = cp.CheapDriftDetector(**{role: trained(library, "repaid")}, random_state=0)
    batch = BATCH[INPUTS]
    expected = detector.fit(REFERENCE[INPUTS[::-1]]).test(batch)
    others = [
        polars.from_pandas(batch),
        arrow.Table.from_pandas(batch),
        batch.astype({"branch": object, "debt": "Float64"}),
        batch.assign(branch=batch.branch.cat.set_categories(["east", "north", "south", "west"])),
    ]
    for other in others:
        np.testing.assert_allclose(detector.test(other).statistics, expected.statistics)


@pytest.mark.parametrize("role", ["model", "preprocessor"])
@pytest.mark.parametrize("container", ["polars", "arrow"])
@pytest.mark.parametrize(
    "wrap",
    [lambda model: model, make_pipeline, FrozenEstimator],
    ids=["plain", "pipeline", "frozen"],
)
def test_a_reference_with_categories_that_is_not_in_pandas(library, role, container, wrap):
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    convert = polars.from_pandas if container == "polars" else arrow.Table.from_pandas
    detector = cp.CheapDriftDetector(**{role: wrap(trained(library, "repaid"))}, random_state=0)
    reference, batch = REFERENCE[INPUTS[::-1]], BATCH[INPUTS]
    expected = detector.fit(reference).test(batch)
    found = detector.fit(convert(reference)).test(convert(batch))
    np.testing.assert_allclose(found.statistics, expected.statistics)


@pytest.mark.parametrize(
    ("target", "loss"), [("repaid", "Logloss"), ("grade", "MultiClass"), ("amount", "RMSE")]
)
def test_catboost_without_the_interface_of_scikit_learn(target, loss):
    catboost = pytest.importorskip("catboost")
    settings = learner("catboost").get_params() | {"loss_function": loss}
    pool = catboost.Pool(TRAINING[INPUTS], TRAINING[target], cat_features=["branch"])
    model, X, y = catboost.train(pool, settings), REFERENCE[INPUTS], REFERENCE[target]
    if target == "amount":
        expected = r2_score(y, model.predict(X))
    else:
        expected = accuracy_score(y, model.predict(X, prediction_type="Class"))
    check(fitted_on(INPUTS[::-1], model, target, None), INPUTS, expected)
