"""How many real faults each monitor catches, and on how many other days it alarms.

    python examples/benchmarks/history_real.py FOLDER ours published --output doc/tables

The folder holds beijing.parquet, jhu_us.parquet, retail.parquet and nab.parquet. The last has the
real series of the Numenta Anomaly Benchmark, one below the other: "series", "timestamp", "value",
"window", which numbers a series' labelled anomalies from 1, and the alarms that NAB publishes.

A run replaces only its own lines of the table, so a peer can be run from an environment of its
own: "nannyml" and "segmented" need NannyML, and "popmon" pandas 2. Our pages on other days are
printed, for a reader to judge.
"""

import argparse
import csv
import logging
import re
import warnings
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from common import write_table
from history_feeds import FEEDS
from history_rivals import new_defects, text_columns, with_object_text

PAGES = "HistoryDriftDetector, pages"
RED_LIGHT = 2  # in popmon
#: The words of a page for gaps, for another precision, or for a stuck sensor.
SENSOR_TROUBLE = re.compile("missing|whole numbers|now always")


class Alert(NamedTuple):
    """A peer's counterpart of an incident."""

    column: str
    segment: tuple | None = None


# Each method takes a feed, and gives for each of its rules what it reports on each day.
def ours(feed):
    from sklearn_cheapperm import HistoryDriftDetector

    detector = HistoryDriftDetector("time", "day", segments=feed.segments).fit(feed.history())
    results = {day: detector.update(rows) for day, rows in feed.later_days().items()}
    return {
        PAGES: {day: new_defects(each) for day, each in results.items() if each.should_page},
        "HistoryDriftDetector, any alarm": {
            day: each.incidents for day, each in results.items() if each.is_drift
        },
    }


def published(feed):
    return {name: {day: [Alert("value")] for day in days} for name, days in feed.published.items()}


def alerts_by_day(is_alert):
    """From a table with a row for each day, and a column for each of the feed's."""
    return {day: list(map(Alert, row.index[row])) for day, row in is_alert.iterrows() if row.any()}


def nannyml(feed, checks=("drift", "missing values", "ranges")):
    """Each check by itself, with a chunk for each day and default thresholds."""
    import nannyml

    nannyml.disable_usage_logging()
    table = with_object_text(feed.for_peers().set_index("time"))
    names, text = list(table), text_columns(table)
    numbers = [name for name in names if name not in text]
    chunks = {"timestamp_column_name": "time", "chunk_period": "D"}
    calculators = {
        "drift": nannyml.UnivariateDriftCalculator(
            names, treat_as_categorical=text, treat_as_numerical=numbers, **chunks
        ),
        "missing values": nannyml.MissingValuesCalculator(names, **chunks),
        "ranges": nannyml.NumericalRangeCalculator(numbers, **chunks),
    }
    is_past, rules = table.index < feed.start, {}
    for check in checks:
        calculator = calculators[check].fit(table[is_past].reset_index())
        result = calculator.calculate(table[~is_past].reset_index()).filter(period="analysis")
        alerts = result.to_df().xs("alert", axis=1, level=-1).eq(True)
        alerts.index = table.index[~is_past].unique()
        alerts.columns = alerts.columns.get_level_values(0)
        rules[f"NannyML, {check}"] = alerts_by_day(alerts)
    return rules


def nannyml_by_segment(feed):
    """Its check of missing values, fitted on each segment's own rows."""
    if feed.segments is None:
        return {}
    reports = defaultdict(list)
    for value, rows in feed.table.groupby(feed.segments):
        [own] = nannyml(replace(feed, table=rows), ["missing values"]).values()
        for day, alerts in own.items():
            reports[day] += [Alert(each.column, (feed.segments, value)) for each in alerts]
    return {"NannyML, missing values at each station": reports}


def popmon(feed):
    """A red light is an alarm. The reference is its rolling one, of the last ten days.

    Its lights are for tests, and for "pulls": how far a statistic is from its recent values.
    """
    import popmon

    logging.disable()
    table = feed.for_peers()
    features = [f"time:{name}" for name in table.columns.drop("time")]
    settings = popmon.Settings(time_axis="time", features=features, reference_type="rolling")
    metrics = popmon.df_stability_metrics(table, settings, "1d", time_offset="2000-01-01")
    is_red = pd.concat(metrics["traffic_lights"], axis=1).eq(RED_LIGHT)
    is_red.index = is_red.index.floor("D")
    rules = {"popmon": is_red, "popmon, pulls alone": is_red.filter(like="_pull")}
    return {rule: alerts_by_day(each.T.groupby(level=0).any().T) for rule, each in rules.items()}


METHODS = {
    "ours": ours,
    "nannyml": nannyml,
    "segmented": nannyml_by_segment,
    "popmon": popmon,
    "published": published,
}


def is_caught(event, reports):
    """A peer that knows no segments need only name the column."""

    def names(report, column, segment):
        return report == Alert(column) or (report.column, report.segment) == (column, segment)

    return any(
        all(any(names(each, *culprit) for each in reports[day]) for culprit in event.culprits)
        for day in event.days & reports.keys()
    )


def print_pages(pages):
    """Count those for a sensor's usual troubles, and print the others."""
    others = [each for each in pages if not all(SENSOR_TROUBLE.search(i.change) for i in each)]
    print(f"    other pages for gaps, precision or a stuck sensor: {len(pages) - len(others)}")
    print(f"    for anything else: {len(others)}")
    for incidents in others:
        print("       ", "; ".join(map(str, incidents)))


def measure(method, feeds):
    """Return a heading with the numbers of events and of other days, and each rule's cell."""
    n_events, n_days, caught, alarms = 0, 0, Counter(), defaultdict(list)
    for feed in feeds:
        other_days = sorted(set(feed.later_days()).difference(*(e.days for e in feed.events)))
        n_events, n_days = n_events + len(feed.events), n_days + len(other_days)
        for rule, reports in method(feed).items():
            caught[rule] += sum(is_caught(event, reports) for event in feed.events)
            alarms[rule] += [reports[day] for day in other_days if day in reports]
    if PAGES in alarms:
        print_pages(alarms[PAGES])
    cells = {rule: f"{caught[rule]} / {len(days):,}" for rule, days in alarms.items()}
    return {"out of": f"{n_events} / {n_days:,}", **cells}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("methods", nargs="+", choices=METHODS)
    parser.add_argument("--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    path = options.output / "history-real.csv"
    earlier = csv.DictReader(path.read_text().splitlines() if path.exists() else [])
    lines = defaultdict(dict, {line[""]: line for line in earlier})
    for method in options.methods:
        for name, feeds in FEEDS.items():
            print(f"{method}: {name}", flush=True)
            for rule, cell in measure(METHODS[method], feeds(options.folder)).items():
                lines[rule][name] = cell
                print(f"    {rule}: {cell}", flush=True)
    rows = [[rule, *(cells.get(name, "") for name in FEEDS)] for rule, cells in lines.items()]
    write_table(path, [["", *FEEDS], *rows])
