"""What a team does about incidents, and what it changes on a fitted detector."""

import datetime
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from .shop import START, flagged, gross_only, orders, watcher, without_items


def day(number):
    return START + pd.Timedelta(days=number)


def rows_of(number):
    return orders(np.random.default_rng(number), [number])


def older(rows, years=8):
    return rows.assign(age=rows.age + years)


def on_holiday(number):
    return older(rows_of(number)[::15], 20)


def states(detector):
    return [(each.column, each.state) for each in detector.incidents_]


def fitted(**parameters):
    return gross_only(**parameters).fit(pd.concat(map(rows_of, range(30))))


def test_incidents_are_remembered_with_what_became_of_them():
    detector = fitted()
    ids = [detector.update(without_items(rows_of(n))).incidents[0].id for n in (30, 31)]
    for number in range(32, 36):
        detector.update(older(rows_of(number)))
    detector.update(older(rows_of(36)).assign(channel=None))
    assert states(detector) == [("items", "ended"), ("age", "normal"), ("channel", "open")]
    first = pickle.loads(pickle.dumps(detector)).incidents_[0]
    assert [first.id] * 2 == ids
    assert str(first) == (
        "items was broken from 2031-02-05 to 2031-02-06 (ended): missing 20%, usually 0%"
    )


def test_one_of_two_incidents_is_accepted():
    detector = fitted()
    result = detector.update(without_items(rows_of(30)).drop(columns="channel"))
    detector.accept(next(each.id for each in result.incidents if each.column == "channel"))
    assert dict(states(detector)) == {"channel": "accepted", "items": "open"}
    result = detector.update(without_items(rows_of(31)).drop(columns="channel"))
    assert [(each.column, each.is_new) for each in result.incidents] == [("items", False)]


@pytest.mark.parametrize("patience", [1, 3])
def test_after_a_dismissal_the_next_day_is_compared_with_those_before(patience):
    detector = fitted(patience=patience)
    for incident in detector.update(on_holiday(30)).incidents:
        detector.dismiss(incident.id).dismiss(incident)
    assert {state for _, state in states(detector)} == {"dismissed"}
    assert detector.test(rows_of(31)).status == "ok"
    assert detector.test(on_holiday(31)).should_page


def test_a_backfill_does_not_pass_another_defect_off_as_the_accepted_one():
    detector = fitted()
    detector.accept(detector.update(without_items(rows_of(30))).incidents[0].id)
    assert detector.update(rows_of(30).assign(items=np.nan)).should_page
    assert states(detector) == [("items", "open")]


def test_a_wrong_id_is_refused_and_changes_nothing():
    detector = fitted()
    [ended] = detector.update(without_items(rows_of(30))).incidents
    [lasting] = detector.update(rows_of(31).assign(channel=None)).incidents
    for verb in (detector.accept, detector.dismiss):
        with pytest.raises(
            ValueError, match=f"No incident has the ID 'x'. .* open: '{lasting.id}'"
        ):
            verb("x")
    with pytest.raises(ValueError, match="last seen in 2031-02-05, and its state is 'ended'"):
        detector.accept(ended.id)
    assert states(detector.dismiss(ended.id)) == [("items", "ended"), ("channel", "open")]


@pytest.mark.parametrize("patience", [None, 3])
def test_fit_lists_its_faults_and_one_at_its_end_is_open_until_repaired(patience):
    history = pd.concat(map(rows_of, range(30)))
    history["items"] = history["items"].mask(history.date == day(12))
    history["channel"] = history.channel.mask(history.date >= day(27))
    with pytest.warns(UserWarning, match="1 open defect.*channel is broken since 2031-02-02"):
        detector = gross_only(patience=patience).fit(history)
    assert states(detector) == [("items", "ended"), ("channel", "open")]
    results = [detector.update(rows_of(n).assign(channel=None)) for n in range(30, 37)]
    assert [(r.status, r.should_page) for r in results[:2]] == [("broken", True), ("broken", False)]
    assert (results[-1].status, detector.update(rows_of(37)).status) == ("broken", "ok")


class EveryFifthOfFebruary:
    def __contains__(self, date):
        return (date.month, date.day) == (2, 5)


@pytest.mark.parametrize(
    "holidays",
    [
        ["2031-02-05"],
        {datetime.date(2031, 2, 5): "a feast"},
        pd.DatetimeIndex(["2031-02-05"], tz="Asia/Tokyo"),
        pd.Series(pd.to_datetime(["2031-02-05"])),
        np.array(["2031-02-05"], "M8[ns]"),
        EveryFifthOfFebruary(),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_holiday_raises_no_alarm_and_is_no_baseline(holidays):
    detector = fitted().set_params(holidays=holidays)
    assert detector.update(on_holiday(30)).status == "ok"
    assert detector.n_periods_ == 30
    assert detector.test(rows_of(31)).status == "ok"
    assert detector.test(on_holiday(31)).should_page


@pytest.mark.parametrize(
    "broken",
    [
        lambda t: t.assign(price=np.nan),
        lambda t: t.assign(price=1.0),
        lambda t: t.assign(price=t.price.mask(t.index == 0, 1e9)),
        lambda t: t.drop(columns="price"),
    ],
    ids=["outage", "stuck", "wild", "lost"],
)
def test_a_defect_of_a_column_pages_on_a_holiday(broken):
    explanation = fitted(holidays=[day(30)]).explain(broken(on_holiday(30)))
    assert explanation.result.should_page
    assert flagged(explanation) == ["price"]
    assert "is a holiday" in str(explanation)


def test_an_incident_lasts_through_a_holiday():
    detector = fitted(holidays=[day(31)], patience=None)
    results = [detector.update(older(rows_of(n))[::4]) for n in range(30, 33)]
    assert [result.is_new for result in results] == [True, False, False]


def test_holidays_of_the_history_are_no_faults():
    history = pd.concat([*map(rows_of, range(29)), on_holiday(29)])
    assert gross_only(holidays=[day(29)]).fit(history).incidents_ == []


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"holidays": "2031-02-05"}, "holidays must be a container of dates"),
        ({"holidays": ["Easter"]}, "but it holds 'Easter'"),
        ({"holidays": ["2031-02-05"], "period": "10d"}, "periods of a week at the most"),
        ({"min_effect": {"age": -1}}, "min_effect must be a number of at least 0, or a dict"),
    ],
)
def test_wrong_parameters_are_refused(parameters, message):
    with pytest.raises(ValueError, match=message):
        watcher(**parameters).fit(orders(np.random.default_rng(0), range(45), 20))


@pytest.mark.parametrize(
    ("min_effect", "expected"),
    [(0.5, ["age", "(rows)"]), (1.2, ["(rows)"]), (3, []), ({"(rows)": 3}, ["age"])],
)
def test_min_effect_quiets_movement(min_effect, expected):
    detector = watcher(min_surprise=5).fit(pd.concat(map(rows_of, range(30))))
    explanation = detector.set_params(min_effect=min_effect).explain(older(rows_of(30))[::5])
    assert set(flagged(explanation)) == set(expected)
    assert explanation.result.is_drift == bool(expected)


def test_min_effect_quiets_no_outage():
    assert fitted(min_effect=99).test(rows_of(30).assign(age=np.nan)).should_page


@pytest.mark.parametrize(
    "broken",
    [
        lambda t: t.assign(price=np.nan),
        lambda t: t.assign(price=1000 * t.price),
        lambda t: t.assign(price="none"),
        lambda t: t.drop(columns="price"),
    ],
    ids=["outage", "unit", "unreadable", "lost"],
)
def test_a_fitted_detector_stops_watching_a_column(broken):
    detector = fitted()
    assert detector.update(broken(rows_of(30))).should_page
    detector.set_params(column_types={"price": "ignore"})
    assert detector.update(broken(rows_of(31))).status == "ok"
    assert {state for _, state in states(detector)} == {"ended"}
    assert flagged(detector.explain(older(broken(rows_of(32))))) == ["age"]


def test_the_number_of_rows_and_an_added_column_can_be_ignored_later():
    detector = fitted().set_params(column_types={"(rows)": "ignore", "note": "ignore"})
    assert detector.test(rows_of(30)[::20].assign(note="new")).status == "ok"


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"period": "week"}, "period changed after fit.*until you call fit"),
        ({"column_types": {"items": "categorical"}}, "column_types changed after fit"),
        ({"scoring": "r2"}, "scoring changed after fit.*set_model or fit"),
        ({"column_types": {"prize": "ignore"}}, r"column_types names \['prize'\]"),
        ({"min_effect": {"prize": 1}}, r"min_effect names \['prize'\]"),
    ],
)
def test_a_parameter_without_effect_is_not_passed_over_in_silence(parameters, message):
    with pytest.warns(UserWarning, match=message):
        fitted().set_params(**parameters).test(rows_of(30))


def test_updates_from_many_threads_lose_no_day():
    detector, in_order, days = fitted(), fitted(), list(map(rows_of, range(30, 38)))
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(detector.update, days))
    for rows in days:
        in_order.update(rows)
    assert detector.history_ == in_order.history_
