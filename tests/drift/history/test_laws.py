"""The four laws of a history, on random sequences of what users do to one."""

import copy
import pickle
from collections import defaultdict
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from .shop import START, gross_only, orders, watcher, with_clock_times, without_items

N_FITTED = 22
FAULTS = {
    "none": lambda rows: rows,
    "gaps": without_items,
    "cents": lambda rows: rows.assign(price=100 * rows.price, tax=100 * rows.tax),
    "spelling": lambda rows: rows.replace("Web", "web"),
    "few rows": lambda rows: rows[::6],
    "a broken join": lambda rows: rows.assign(tax=rows.tax.to_numpy()[::-1]),
}
faults = st.sampled_from(list(FAULTS))
true_faults = st.sampled_from(list(FAULTS)[1:])
seeds = st.integers(0, 2**32 - 1)
few_examples = settings(max_examples=15)


def midnight(day):
    return START + pd.Timedelta(days=day)


@cache
def rows_of(day, fault="none"):
    rng = np.random.default_rng(day)
    return FAULTS[fault](with_clock_times(rng, orders(rng, [day], 200)))


def history():
    return pd.concat(map(rows_of, range(N_FITTED)))


@cache
def _fitted(patience):
    return gross_only(patience=patience).fit(history())


def fitted(patience=3):
    return copy.copy(_fitted(patience))


def send(detector, day, rows):
    return detector.update(rows, until=midnight(day + 1))


def send_in_parts(detector, day, rows, hours):
    """Send the rows up to each hour, as a job would that runs several times a day."""
    for start, stop in zip([0, *hours], [*hours, 24], strict=True):
        part = rows[rows.date.dt.hour.between(start, stop - 1)]
        if len(part) or stop == 24:
            detector.update(part, until=midnight(day) + pd.Timedelta(hours=stop))


def reopened(detector):
    return pickle.loads(pickle.dumps(detector))


def letters(results):
    return "".join("N" if each.is_new else "l" if each.is_drift else "." for each in results)


@few_examples
@given(st.lists(faults, min_size=1, max_size=3), seeds, st.sampled_from([97, 700]), st.booleans())
def test_order_changes_nothing(monkeypatch, days, seed, chunk_rows, in_threads):
    later = pd.concat(rows_of(N_FITTED + i, fault) for i, fault in enumerate(days))
    expected = _fitted(3).test_batches(later)
    with monkeypatch.context() as patch:
        patch.setattr("sklearn_cheapperm.drift._reading.chunks.CHUNK_ROWS", chunk_rows)
        detector = gross_only(random_state=seed, n_jobs=1 + in_threads)
        detector.fit(history().sample(frac=1, random_state=seed))
        assert detector.test_batches(later.sample(frac=1, random_state=seed)) == expected


operations = st.one_of(
    st.tuples(st.just("send"), st.integers(0, 5), faults),
    st.tuples(st.just("send again a day of fit"), st.integers(-3, -1), faults),
    st.tuples(st.just("send the next in parts"), st.sets(st.integers(1, 23), max_size=3), faults),
    st.tuples(st.sampled_from(["accept", "store"]), st.none(), st.none()),
    st.tuples(st.sampled_from(["accept one", "dismiss one"]), st.integers(0, 3), st.none()),
)


@settings(max_examples=40)
@given(st.lists(operations, min_size=2, max_size=9), st.sampled_from([None, 1, 3]))
def test_replay(sequence, patience):
    detector, versions, decided_after = fitted(patience), {}, defaultdict(list)
    sent_faults = {}
    for name, argument, fault in sequence:
        latest = max([N_FITTED - 1, *versions])
        if name == "store":
            detector = reopened(detector)
        elif name == "accept":
            detector.accept()
            decided_after[latest].append(("accept", None))
        elif name in ("accept one", "dismiss one"):
            if still_open := [each for each in detector.incidents_ if each.state == "open"]:
                verb, incident = name.split()[0], still_open[argument % len(still_open)]
                getattr(detector, verb)(incident.id)
                decided_after[latest].append((verb, incident.id))
        elif name == "send the next in parts":
            versions[latest + 1], sent_faults[latest + 1] = rows_of(latest + 1, fault), fault
            send_in_parts(detector, latest + 1, versions[latest + 1], sorted(argument))
        else:
            day = N_FITTED + argument
            if any(id and day <= after for after, made in decided_after.items() for _, id in made):
                fault = sent_faults.get(day, "none")  # An ID is of a fault that stays as it was.
                if day not in versions and day >= N_FITTED:
                    continue
            sent_faults[day] = fault
            versions[day] = rows_of(day, fault)
            send(detector, day, versions[day])

    in_order, last = fitted(patience), max([N_FITTED - 1, *versions])
    for day in range(N_FITTED - 3, last + 1):
        if day in versions or day >= N_FITTED:  # One that was passed over had no rows.
            send(in_order, day, versions.get(day, rows_of(day)[:0]))
        for verb, id in decided_after[day]:
            getattr(in_order, verb)(id)
    assert detector.incidents_ == in_order.incidents_
    assert detector.history_ == in_order.history_
    assert detector.n_periods_ == in_order.n_periods_
    assert detector.test(rows_of(last + 1)) == in_order.test(rows_of(last + 1))


def test_replay_holds_once_old_periods_have_been_dropped(monkeypatch):
    monkeypatch.setattr("sklearn_cheapperm.drift._history.history.History.n_ranked", 20)
    backfilled, in_order = watcher().fit(history()), watcher().fit(history())
    for day in range(N_FITTED, 70):
        send(backfilled, day, rows_of(day, "gaps" if day == 50 else "none"))
        send(in_order, day, rows_of(day))
    send(backfilled, 50, rows_of(50))
    assert backfilled.history_ == in_order.history_
    with pytest.raises(ValueError, match="dated before the periods that the detector holds"):
        send(backfilled, 49, rows_of(49, "gaps"))


def first_share(rows, size):
    return np.arange(len(rows)) < round(size * len(rows))


#: Each takes rows and a size from 0 to 1.
GROWING = {
    "gaps": lambda rows, size: rows.assign(price=rows.price.mask(first_share(rows, size))),
    "a shift": lambda rows, size: rows.assign(age=rows.age + 1e6**size - 1),
    "a factor": lambda rows, size: rows.assign(price=rows.price / 1e6**size),
    "lost rows": lambda rows, size: rows[~first_share(rows, 0.99 * size)],
    "a wild value": lambda rows, size: rows.assign(
        items=rows["items"].mask(rows.index == 0, round(20 * 1e9**size))
    ),
    "a new value": lambda rows, size: rows.assign(
        channel=rows.channel.mask(first_share(rows, size), "App")
    ),
}


@given(st.sampled_from(list(GROWING)), st.floats(0, 1), st.floats(0, 1))
def test_a_larger_fault_is_never_quieter(kind, first, second):
    smaller, larger = (
        fitted().test(GROWING[kind](rows_of(N_FITTED), size), until=midnight(N_FITTED + 1))
        for size in sorted([first, second])
    )
    assert larger.is_new >= smaller.is_new


@pytest.mark.filterwarnings("ignore:.* row.s.")
@few_examples
@given(st.lists(faults, max_size=4), true_faults, st.sets(st.sampled_from([-3, -1, 9, 400])))
def test_nothing_hides_a_gross_fault(earlier, fault, stray_days):
    detector, today = fitted(patience=None), N_FITTED + len(earlier) + 1
    for day, each in enumerate([*earlier, "none"], N_FITTED):
        detector.update(rows_of(day, each))
    strays = [rows_of(today + offset)[100:102] for offset in stray_days]
    result = detector.update(pd.concat([rows_of(today, fault), *strays]))
    assert (result.label, result.is_new) == (midnight(today), True)


@few_examples
@given(true_faults, st.integers(1, 9), st.sampled_from([None, 1, 3]), st.sets(st.integers(0, 11)))
def test_one_cause_is_one_alarm(fault, n_days, patience, stored_after):
    detector, results = fitted(patience), []
    for i in range(n_days + 3):
        day = N_FITTED + i
        results.append(send(detector, day, rows_of(day, fault if i < n_days else "none")))
        detector = reopened(detector) if i in stored_after else detector
    found = letters(results)
    assert (found[0], found.count("N"), found[n_days:]) == ("N", 1, "...")


@few_examples
@given(true_faults, st.integers(1, 4), st.integers(0, 3), st.sampled_from(["none", "few rows"]))
def test_an_accepted_fault_stays_so_through_a_backfill(fault, n_days, n_later, backfilled):
    detector, first = fitted(patience=None), N_FITTED + 2
    send(detector, N_FITTED, rows_of(N_FITTED, "gaps"))
    send(detector, N_FITTED + 1, rows_of(N_FITTED + 1))
    for day in range(first, first + n_days + n_later):
        result = send(detector, day, rows_of(day, fault))
        for incident in result.incidents if day == first + n_days - 1 else ():
            detector.accept(incident.id)
    accepted = [each.id for each in detector.incidents_ if each.state == "accepted"]

    detector, today = reopened(detector), first + n_days + n_later
    send(detector, N_FITTED, rows_of(N_FITTED, backfilled))
    assert [each.id for each in detector.incidents_ if each.state == "accepted"] == accepted != []
    assert send(detector, today, rows_of(today, fault)).status == "ok"
