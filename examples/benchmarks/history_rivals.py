"""Ways to watch a table period by period.

Each takes the history, and returns ``judge(rows, keep)``. That gives a `Verdict` for each of the
method's rules. With `keep`, the period is an untouched one, and joins the history if there is one.
"""

import math
from functools import partial
from typing import NamedTuple

import pandas as pd


class Verdict(NamedTuple):
    is_new: bool
    is_alarm: bool
    first: list  # the column that is named first; both of a pair


def features(rows):
    return rows.drop(columns="period")


def ours(history):
    from sklearn_cheapperm import HistoryDriftDetector

    detector = HistoryDriftDetector("period", random_state=0).fit(history)

    def judge(rows, keep):
        explanation = detector.explain(rows)
        if keep:
            detector.update(rows)
        entries = [*explanation.features[:1], *explanation.pairs[:1]]
        first = max(entries, key=lambda entry: (entry.change != "", entry.surprise)).feature
        result = explanation.result
        return [Verdict(result.is_new, result.is_drift, first if type(first) is tuple else [first])]

    return judge


def fixed_reference(history):
    from sklearn_cheapperm import CheapDriftDetector

    detector = CheapDriftDetector(random_state=0).fit(features(history))

    def judge(rows, keep):
        explanation = detector.explain(features(rows))
        is_drift = explanation.result.is_drift
        return [Verdict(is_drift, is_drift, [explanation.features[0].feature])]

    return judge


def text_columns(rows):
    return [name for name in rows if rows[name].dtype.kind not in "if"]


def with_object_text(rows):
    return rows.astype(dict.fromkeys(text_columns(rows), object))


def for_nannyml(rows):
    """Return the rows with each period as one day, so that NannyML's chunks are the periods."""
    return with_object_text(rows).assign(period=pd.to_datetime(rows.period, unit="D"))


def nannyml_calculators(history):
    """Return its check of drift and its three of data quality, fitted with their defaults."""
    import nannyml

    nannyml.disable_usage_logging()
    names, text = list(features(history)), text_columns(history)
    numbers = [name for name in names if name not in text]
    chunks = {"timestamp_column_name": "period", "chunk_period": "D"}
    calculators = [
        nannyml.UnivariateDriftCalculator(names, treat_as_categorical=text, **chunks),
        nannyml.MissingValuesCalculator(names, **chunks),
        nannyml.UnseenValuesCalculator(text, **chunks),
        nannyml.NumericalRangeCalculator(numbers, **chunks),
    ]
    return [calculator.fit(for_nannyml(history)) for calculator in calculators]


def nannyml_alerts(calculator, rows):
    """Return each alert of one period: its value over its threshold, its value, and its column."""
    last = calculator.calculate(for_nannyml(rows)).to_df().iloc[-1]
    alerts = []
    for name in calculator.column_names:
        column = last[name].get("jensen_shannon", last[name])
        value, threshold = column["value"], column["upper_threshold"]
        if column["alert"] == True:  # noqa: E712, as it is NaN where NannyML cannot tell
            alerts.append((value / threshold if threshold else math.inf, value, name))
    return alerts


def nannyml(history, refit=False):
    """Alarm on any alert, and name first the column that is furthest above its threshold.

    The first rule has the first calculator alone, and each further rule adds one. NannyML keeps
    its reference as it was fitted. With `refit`, each untouched period joins it, as it does ours.
    """
    periods, calculators = [history], nannyml_calculators(history)

    def judge(rows, keep):
        alerts, verdicts = [], []
        for calculator in calculators:
            alerts += nannyml_alerts(calculator, rows)
            first = [max(alerts)[-1]] if alerts else []
            verdicts.append(Verdict(bool(alerts), bool(alerts), first))
        if keep and refit:
            periods.append(rows)
            calculators[:] = nannyml_calculators(pd.concat(periods, ignore_index=True))
        return verdicts

    return judge


def evidently(history):
    """Its preset alarms if half of the columns drift; also, if any does. The reference is the
    last four periods, which is quieter than the whole history. An error counts as an alarm."""
    from evidently import Report
    from evidently.presets import DataDriftPreset

    recent = [features(rows) for _, rows in history.groupby("period")][-4:]

    def judge(rows, keep):
        rows, reference = with_object_text(features(rows)), with_object_text(pd.concat(recent))
        if keep:
            recent[:] = [*recent[1:], rows]
        try:
            report = Report([DataDriftPreset()]).run(current_data=rows, reference_data=reference)
        except ValueError:  # as for a column that is all missing
            return [Verdict(True, True, [name for name in rows if rows[name].isna().all()])] * 2
        share, *columns = report.dict()["metrics"]
        first = [max(columns, key=_times_threshold)["config"]["column"]]
        alarms = share["value"]["share"] >= 0.5, share["value"]["share"] > 0
        return [Verdict(is_alarm, is_alarm, first) for is_alarm in alarms]

    return judge


def _times_threshold(metric):
    ratio = metric["value"] / metric["config"]["threshold"]
    return 1 / max(ratio, 1e-300) if "p_value" in metric["config"]["method"] else ratio


def gate(history):
    """Without its clustering of columns, which downloads a language model."""
    import gate

    def summarize(rows, **options):
        return gate.summarize(with_object_text(rows), **options)

    summaries = summarize(history, columns=list(features(history)), partition_key="period")

    def judge(rows, keep):
        [summary] = summarize(rows, previous_summaries=summaries)
        result = gate.detect_drift(summary, summaries, cluster=False)
        if keep:
            summaries.append(summary)
        return [
            Verdict(result.is_drifted, result.is_drifted, list(result.drifted_columns(1).index))
        ]

    return judge


NANNYML_CHECKS = ["drift", "+ missing values", "+ unseen values", "+ ranges"]
#: name: the function, and the names of its rules
METHODS = {
    "ours": (ours, ["HistoryDriftDetector"]),
    "fixed": (fixed_reference, ["CheapDriftDetector"]),
    "nannyml": (nannyml, [f"NannyML, {checks}" for checks in NANNYML_CHECKS]),
    "refitted": (
        partial(nannyml, refit=True),
        [f"NannyML refitted, {checks}" for checks in NANNYML_CHECKS],
    ),
    "evidently": (evidently, ["evidently, half of the columns", "evidently, any column"]),
    "gate": (gate, ["gate-drift"]),
}
