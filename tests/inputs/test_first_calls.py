"""Calls that come from scikit-learn's habits say what to type, and what they say works."""

import numpy as np
import pytest
from sklearn.datasets import load_diabetes
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.gaussian_process.kernels import Matern
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV, GroupKFold, HalvingGridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import sklearn_cheapperm as cp

GRID = {"bandwidth_scale": [0.5, 1]}
GROUPS = np.arange(200) // 4


@pytest.fixture
def df():
    features = load_diabetes(as_frame=True).data[:200]
    return features[["age", "bmi"]].assign(arm=GROUPS % 2)


def tuned(cv):
    return cp.TunedTest(GridSearchCV(cp.CheapMMDTest(), GRID, cv=cv), random_state=0)


@pytest.mark.parametrize("test", [cp.CheapWelchTest, cp.CheapMMDTest, cp.CheapHSICTest])
def test_labels_that_were_left_among_the_features_warn(df, test):
    with pytest.warns(UserWarning, match=r"df.drop\(columns='arm'\)"):
        test().fit(df, df.arm)
    test().fit(df, df.arm.where(df.age > 0, 0))  # Only the name is the same.
    test(preprocessor=FunctionTransformer(lambda rows: rows[["age"]])).fit(df, df.arm)


def test_labels_in_another_form_are_told_the_right_one(df):
    with pytest.raises(ValueError, match=r"fit\(df.drop\(columns='arm'\), df\['arm'\]\)"):
        cp.CheapWelchTest().fit(df, "arm")
    with pytest.raises(ValueError, match="labels, pass them 1-D"):
        cp.CheapWelchTest().fit(df[["bmi"]], df[["arm"]])
    with pytest.raises(ValueError, match="labels already, pass it 1-D"):
        make_pipeline(StandardScaler(), cp.CheapMMDTest()).fit(df[["bmi"]], df[["arm"]])
    with pytest.raises(ValueError, match="pooled rows, which must be 2-D"):
        cp.CheapWelchTest().fit(df.bmi, df.arm, strata=df.age > 0)


@pytest.mark.parametrize(
    ("shared", "own"),
    [
        ({"kernel": rbf_kernel}, {"kernel": (rbf_kernel, "rbf")}),
        ({"kernel": Matern()}, {"kernel": (Matern(), "rbf")}),
        ({"gamma": 1}, {"gamma": (1, None)}),
    ],
    ids=["function", "object", "gamma"],
)
def test_one_length_scale_for_features_and_target_in_other_units_warns(shared, own):
    X, y = (part[:150] for part in load_diabetes(return_X_y=True))
    with pytest.warns(UserWarning, match="same length scale"):
        cp.CheapHSICTest(**shared).fit(X, y)
    assert cp.CheapHSICTest(**own, random_state=0).fit(X, y).test().reject
    assert cp.CheapHSICTest(**shared, random_state=0).fit(X / X.std(), y / y.std()).test().reject


def test_a_grid_for_tuned_test_is_told_to_be_a_search(df):
    with pytest.raises(ValueError, match=r"TunedTest\(GridSearchCV\(test, grid\)\)"):
        cp.TunedTest(cp.CheapMMDTest(), GRID).fit(df[["bmi"]], df.arm)


def test_groups_are_told_to_be_clusters(df):
    for test in (cp.CheapMMDTest(), tuned(GroupKFold(2))):
        with pytest.raises(TypeError, match="clusters=groups"):
            test.fit(df[["bmi"]], df.arm, groups=GROUPS)
    with pytest.raises(ValueError, match="clusters=groups"):
        tuned(GroupKFold(2)).fit(df[["bmi"]], df.arm)


def test_folds_of_all_rows_are_refused_by_tuned_test(df):
    with pytest.raises(ValueError, match="cannot be a list of row numbers"):
        tuned(list(KFold(2).split(df))).fit(df[["bmi"]], df.arm)


def test_halving_from_too_few_rows_warns(df):
    search = HalvingGridSearchCV(cp.CheapHSICTest(), GRID, cv=2, random_state=0)
    with pytest.warns(UserWarning, match="began with 20 rows.*min_resources=50"):
        search.set_params(min_resources=20).fit(df[["bmi"]], df.age)
    search.set_params(min_resources=50).fit(df[["bmi"]], df.age)
