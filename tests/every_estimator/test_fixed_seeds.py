"""The level holds over fresh data for one fixed seed, as a nightly job has."""

from functools import cache

import numpy as np
import pytest
from scipy import sparse
from sklearn.kernel_approximation import Nystroem
from sklearn.preprocessing import FunctionTransformer

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.features.checksum import checksum
from sklearn_cheapperm._engine.features.landmarks import draw_rows
from sklearn_cheapperm._inputs.seeds import stream
from sklearn_cheapperm._inputs.tables import as_table
from sklearn_cheapperm.drift._views.choose import Views

from ..binomial import REPLICATIONS, assert_level, assert_not_grossly_above
from ..estimators import make

N_FIRST, N_ROWS, N_LANDMARKS = 30, 150, 24
QUICK = {"n_landmarks": N_LANDMARKS, "n_permutations": 99}


def landmarks_by_seed_alone(seed, variable=0):
    return draw_rows(N_ROWS, N_LANDMARKS, stream(seed, "landmarks", variable))[:N_LANDMARKS]


def landmarks_in_first_sample(seed):
    return np.sum(landmarks_by_seed_alone(seed) < N_FIRST)


def landmarks_of_both_variables(seed):
    return np.isin(landmarks_by_seed_alone(seed, 0), landmarks_by_seed_alone(seed, 1)).sum()


def components_in_first_sample(seed):
    components = np.random.RandomState(0).permutation(N_ROWS)[:N_LANDMARKS]
    return np.sum(stream(seed, "transformer").permutation(N_ROWS)[components] < N_FIRST)


@cache
def worst_seed(imbalance):
    """The seed whose draw would be the most lopsided, if the rows had no say in it."""
    return max(range(1000), key=imbalance)


def two_samples(rng):
    return np.split(rng.normal(size=(N_ROWS, 50)), [N_FIRST])


def two_variables(rng):
    return rng.normal(size=(2, N_ROWS, 50))


def nightly(rejects, n_nights):
    rng = np.random.default_rng(0)
    return [rejects(rng) for _ in range(n_nights)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cls", "imbalance", "draw"),
    [
        (cp.CheapSpectralMMDTest, landmarks_in_first_sample, two_samples),
        (cp.CheapSpectralHSICTest, landmarks_of_both_variables, two_variables),
    ],
)
def test_the_level_holds_for_the_worst_seed(cls, imbalance, draw):
    test = cls(random_state=worst_seed(imbalance), **QUICK)
    assert_level(nightly(lambda rng: test.fit(*draw(rng)).test().reject, REPLICATIONS))


def assert_no_flood_of_alarms(rejects):
    """Where the rows have no say in a draw, the worst seed alarms night after night."""
    assert_not_grossly_above(nightly(rejects, 100), 0.05, gross=0.25)


@pytest.mark.parametrize(
    "test",
    [cp.CheapMMDAggTest(**QUICK), cp.CheapMMDTest(bandwidth_scale=0.25, **QUICK)],
    ids=lambda test: type(test).__name__,
)
def test_landmarks_of_samples_are_drawn_anew(test):
    test.set_params(random_state=worst_seed(landmarks_in_first_sample))
    assert_no_flood_of_alarms(lambda rng: test.fit(*two_samples(rng)).test().reject)


@pytest.mark.parametrize(
    "test",
    [cp.CheapHSICAggTest(**QUICK), cp.CheapHSICTest(bandwidth_scale=0.25, **QUICK)],
    ids=lambda test: type(test).__name__,
)
def test_landmarks_of_variables_are_drawn_anew(test):
    test.set_params(random_state=worst_seed(landmarks_of_both_variables))
    assert_no_flood_of_alarms(lambda rng: test.fit(*two_variables(rng)).test().reject)


def test_landmarks_for_chunks_that_follow_a_fit_are_drawn_anew():
    test = cp.CheapSpectralMMDTest(random_state=worst_seed(landmarks_in_first_sample), **QUICK)

    def rejects(rng):
        test.fit(*two_samples(rng))
        return test.partial_fit(*two_samples(rng)).test().reject

    assert_no_flood_of_alarms(rejects)


def test_a_preprocessor_that_picks_rows_by_position_gets_them_in_a_new_order():
    preprocessor = Nystroem(gamma=0.05, n_components=N_LANDMARKS, random_state=0)
    seed = worst_seed(components_in_first_sample)
    test = cp.CheapEnergyTest(preprocessor=preprocessor, n_permutations=39, random_state=seed)
    assert_no_flood_of_alarms(lambda rng: test.fit(*two_samples(rng)).test().reject)


def test_score_draws_anew_for_other_rows():
    test = cp.CheapSpectralMMDTest(random_state=worst_seed(landmarks_in_first_sample), **QUICK)
    test.fit(*two_samples(np.random.default_rng(1)))
    assert_no_flood_of_alarms(lambda rng: test._on(*two_samples(rng)).test().reject)


def test_dask_studies_other_positions_in_other_rows():
    array = pytest.importorskip("dask.array")
    studied = []

    def positions_studied(rng):
        rows = np.column_stack([np.arange(2000), rng.normal(size=2000)])
        recorder = FunctionTransformer(lambda rows: studied.append(rows) or rows)
        studied.clear()
        test = make(cp.CheapSpectralMMDTest, preprocessor=recorder, **QUICK)
        test.fit(*(array.from_array(part, chunks=500) for part in np.split(rows, 2)))
        return set(studied[0][:, 0])

    rng = np.random.default_rng(0)
    assert positions_studied(rng) != positions_studied(rng)


def test_change_points_learn_from_other_positions_in_other_rows(monkeypatch):
    learned = []

    def record(cls, wanted, encoder, values, *arguments, **keywords):
        learned.append(values[:, 0].argsort())
        return learn(wanted, encoder, values, *arguments, **keywords)

    learn = Views.learn
    monkeypatch.setattr(Views, "learn", classmethod(record))
    fixed, *noises = np.random.default_rng(0).normal(size=(3, 60))
    for noise in noises:
        make(cp.CheapChangePointTest, **QUICK).fit(np.column_stack([fixed, noise]))
    assert not np.array_equal(*learned)


@pytest.mark.parametrize("n_rows", [40, 3000])
def test_the_checksum_ignores_containers_units_and_column_order(n_rows, frames):
    X = np.random.default_rng(0).normal(size=(n_rows, 3)).round(2).clip(0)
    frame = frames.DataFrame(dict(zip("abc", X.T, strict=True)))
    forms = [X.astype("f"), 5 - X * [1, 1e3, 1e-3], X[:, ::-1], sparse.csr_array(X)]
    forms += [as_table(data, "X") for data in (X, X.astype(object), sparse.csr_matrix(X), frame)]
    assert {checksum(form) for form in forms} == {checksum(X)}


def test_the_checksum_ignores_how_categories_are_numbered():
    codes = np.random.default_rng(0).integers(4, size=(200, 1))
    renumbered = np.array([2, 0, 3, 1])[codes]
    assert checksum(codes, are_codes=True) == checksum(renumbered, are_codes=True)


@pytest.mark.parametrize(
    "cell",
    [
        float,
        lambda x: x > 0.98,
        lambda x: None if x < 0.3 else f"word {x}",
        lambda x: {f"key {x}": 1},
        lambda x: ["token"] * int(3 * x) + [str(x)],
    ],
    ids=["numbers", "rare flags", "texts", "dicts", "ragged lists"],
)
def test_fresh_rows_of_any_type_have_a_fresh_checksum(cell):
    draws = np.random.default_rng(0).random((10, 500))
    columns = [np.fromiter(map(cell, draw), dtype=object) for draw in draws]
    assert len({checksum(as_table(column, "X")) for column in columns}) == len(draws)


def test_cells_that_cannot_be_read_are_no_error():
    cells = np.fromiter([object(), 10**400, None, "\ud800", {1, 2}, np.zeros(())], dtype=object)
    assert checksum(as_table(cells, "X")) == checksum(as_table(cells.copy(), "X"))
