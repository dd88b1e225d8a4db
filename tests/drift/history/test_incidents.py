"""One new alarm for each fault, however long it lasts."""

import pickle

import numpy as np
import pandas as pd
import pytest

from .shop import START, flagged, gross_only, orders, watcher, without_items


def run(detector, faults, rng, first_day=30):
    """One letter for each day: N for a new alarm, l for a lasting one, and . for none."""
    letters = ""
    for day, fault in enumerate(faults, first_day):
        result = detector.update(fault(orders(rng, [day])))
        letters += "N" if result.is_new else "l" if result.is_drift else "."
    return letters


def clean(table):
    return table


def in_cents(table):
    return table.assign(price=100 * table.price, tax=100 * table.tax)


def older(table):
    return table.assign(age=table.age + 20)


def both(table):
    return in_cents(without_items(table))


def without_price(table):
    return table.assign(price=np.nan)


def shuffled(table):
    return table.assign(tax=table.tax.to_numpy()[::-1])


def few(table):
    return table[:40]


@pytest.mark.parametrize("fault", [without_items, in_cents, without_price, shuffled, few])
@pytest.mark.parametrize(
    ("patience", "n_days", "expected"),
    [(3, 1, ".N..."), (3, 2, ".Nl..."), (None, 12, ".Nlllllllllll...")],
)
def test_the_end_of_a_fault_is_no_alarm(fault, patience, n_days, expected):
    rng = np.random.default_rng(0)
    detector = gross_only(patience=patience).fit(orders(rng, range(30)))
    assert run(detector, [clean, *[fault] * n_days, clean, clean, clean], rng) == expected


@pytest.mark.parametrize("fault", [without_items, in_cents, without_price, shuffled])
def test_a_defect_stays_open_until_it_is_repaired(fault):
    rng = np.random.default_rng(0)
    detector = gross_only().fit(orders(rng, range(30)))
    assert run(detector, [*[fault] * 7, clean, clean], rng) == "Nllllll.."
    assert [each.should_page for each in detector.history_] == [True, *[False] * 8]
    assert len({each.incidents[0].id for each in detector.history_[:7]}) <= 1 + (fault is in_cents)


@pytest.mark.parametrize("fault", [older, few])
def test_a_lasting_change_becomes_the_new_normal(fault):
    rng = np.random.default_rng(0)
    detector = gross_only().fit(orders(rng, range(30)))
    assert run(detector, [fault] * 10, rng) == "Nll......."
    assert [result.since for result in detector.history_[:4]] == [
        START + pd.Timedelta(days=30)
    ] * 3 + [None]


def test_a_change_can_be_accepted():
    rng = np.random.default_rng(0)
    detector = gross_only(patience=None).fit(orders(rng, range(30)))
    assert run(detector, [in_cents] * 2, rng) == "Nl"
    assert run(detector.accept(), [in_cents, in_cents, both], rng, 32) == "..N"


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ([without_items, both, both, without_items, clean], "NNll."),
        ([in_cents, lambda table: without_price(in_cents(table)), clean], "NN."),
        ([without_items, lambda table: without_items(table, step=1), clean], "NN."),
        ([without_items, lambda table: shuffled(without_items(table)), clean], "NN."),
    ],
    ids=["another column", "the same column", "much worse", "a pair"],
)
def test_a_lasting_fault_hides_no_other(faults, expected):
    rng = np.random.default_rng(0)
    assert run(gross_only(patience=None).fit(orders(rng, range(30))), faults, rng) == expected


def test_a_past_alarm_blinds_nothing():
    rng = np.random.default_rng(0)
    detector = gross_only().fit(orders(rng, range(25)))
    faults = [lambda table: without_items(table, 1), clean, without_items, clean, without_items]
    assert run(detector, faults, rng, 25) == "N.N.N"


@pytest.mark.filterwarnings("ignore:The history ends with 1 open defect")
@pytest.mark.parametrize("bad_days", [[0], [12], [24], [5, 15], [10, 11, 12, 13, 14]])
def test_a_fault_within_the_history_blinds_nothing(bad_days):
    rng = np.random.default_rng(0)
    history, day = orders(rng, range(25)), orders(rng, [25])
    is_bad = (history.date - START).dt.days.isin(bad_days)
    detector = gross_only().fit(history.assign(items=history["items"].mask(is_bad)))
    assert not detector.test(day).is_drift
    explanation = detector.explain(without_items(day, step=20))
    assert explanation.result.is_new
    assert flagged(explanation) == ["items"]


@pytest.mark.filterwarnings("ignore:The history ends with 1 open defect")
def test_a_fault_that_began_within_the_history_is_still_reported_once():
    rng = np.random.default_rng(0)
    history = pd.concat([orders(rng, range(29)), without_price(orders(rng, [29]))])
    assert run(gross_only(patience=None).fit(history), [without_price] * 2 + [clean], rng) == "Nl."


def test_it_goes_on_as_it_would_have_after_storing_and_after_an_error():
    rng = np.random.default_rng(0)
    detector = watcher(patience=5).fit(orders(rng, range(30)))
    run(detector, [clean, in_cents], rng)
    stored, day = pickle.dumps(detector), orders(rng, [32])
    with pytest.raises(ValueError, match="time names the column"):
        detector.update(day.drop(columns="date"))
    assert detector.explain(day).result == detector.test(day)
    assert pickle.dumps(detector) == stored
    reopened = pickle.loads(stored)
    for batch in [in_cents(day), orders(rng, [33]), both(orders(rng, [34]))]:
        assert reopened.update(batch) == detector.update(batch)
    assert reopened.history_ == detector.history_


@pytest.mark.parametrize("fault", [clean, in_cents])
def test_memory_is_bounded(monkeypatch, fault):
    monkeypatch.setattr("sklearn_cheapperm.drift._history.history._MOST_PERIODS", 40)
    monkeypatch.setattr("sklearn_cheapperm.drift._history.history._LEAST_PERIODS", 40)
    rng = np.random.default_rng(0)
    detector, sizes = gross_only(patience=None).fit(orders(rng, range(30))), []
    for first_day, n_days in [(30, 90), (120, 30)]:
        letters = run(detector, [fault] * n_days, rng, first_day)
        sizes.append(len(pickle.dumps(detector)))
    assert sizes[1] < 1.05 * sizes[0]
    assert set(letters) == {"." if fault is clean else "l"}


def test_a_rerun_from_before_a_new_normal_is_compared_with_the_old_one():
    rng = np.random.default_rng(0)
    detector = gross_only().fit(orders(rng, range(14)))
    assert run(detector, [older] * 5, rng, 14) == "Nll.."
    assert not detector.test(orders(rng, [3])).is_drift
    assert detector.test(older(orders(rng, [3]))).is_drift
