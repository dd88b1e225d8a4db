"""Ways to watch a table period by period.

Each takes the history, and returns ``judge(rows, keep)``. That gives a `Verdict` for each of the
method's rules. With `keep`, the period is an untouched one, and joins the history if there is one.
"""

import math
from typing import NamedTuple

import pandas as pd
from drift_rivals import evidently_gaps

HISTORY_WEEKS = 26  # in each table that the peers meet
NANNYML_CHECKS = ["drift", "+ missing values", "+ unseen values", "+ ranges"]
EVIDENTLY_RULES = ["half of the columns", "+ missing values", "any column"]


class Verdict(NamedTuple):
    is_new: bool
    is_alarm: bool
    first: list  # the column that is named first; both of a pair
    words: str = ""  # what a page says


def features(rows):
    return rows.drop(columns="period")


def new_defects(result):
    """Return the incidents that a result of ours pages for."""
    return [each for each in result.incidents if each.is_new and each.status == "broken"]


def as_columns(feature):
    return list(feature) if isinstance(feature, tuple) else [feature]


def ours(history):
    """Alarm for any change; or page, for a defect."""
    from sklearn_cheapperm import HistoryDriftDetector

    detector = HistoryDriftDetector("period", random_state=0).fit(history)

    def judge(rows, keep):
        explanation = detector.explain(rows)
        if keep:
            detector.update(rows)
        entries = [*explanation.features[:1], *explanation.pairs[:1]]
        first = max(entries, key=lambda entry: (entry.change != "", entry.surprise)).feature
        result, defects = explanation.result, new_defects(explanation.result)
        paged = as_columns(defects[0].column) if defects else []
        words = "; ".join(map(str, defects))
        return [
            Verdict(result.is_new, result.is_drift, as_columns(first)),
            Verdict(result.should_page, result.status == "broken", paged, words),
        ]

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


def nannyml_calculators(history, n_checks):
    """Return so many of its checks, in the order of NANNYML_CHECKS, fitted with their defaults."""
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
    return [calculator.fit(for_nannyml(history)) for calculator in calculators[:n_checks]]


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


def nannyml_verdicts(calculators, rows):
    """Return a verdict of the first calculator, one of the first two together, and so on.

    Any alert is an alarm, and the column that is furthest above its threshold is named first.
    """
    alerts, verdicts = [], []
    for calculator in calculators:
        alerts += nannyml_alerts(calculator, rows)
        first = [max(alerts)[-1]] if alerts else []
        verdicts.append(Verdict(bool(alerts), bool(alerts), first))
    return verdicts


def nannyml(history):
    """Keep the reference as it was fitted, as NannyML does."""
    calculators = nannyml_calculators(history, len(NANNYML_CHECKS))
    return lambda rows, keep: nannyml_verdicts(calculators, rows)


def nannyml_refitted(history):
    """Fit the checks of drift and of missing values again each week, on all periods so far."""
    periods_a_week = history.period.nunique() // HISTORY_WEEKS
    calculators, later = nannyml_calculators(history, 2), []

    def judge(rows, keep):
        verdicts = nannyml_verdicts(calculators, rows)
        if keep:
            later.append(rows)
            if len(later) % periods_a_week == 0:
                calculators[:] = nannyml_calculators(pd.concat([history, *later]), 2)
        return verdicts

    return judge


def evidently(history):
    """Alarm if half of the columns drift, as its preset says; or for new gaps too; or if any does.

    The reference is the last four periods, which is quieter than the whole history. An emptied
    column makes the preset raise an error, which counts as catching that fault.
    """
    from evidently import Report
    from evidently.presets import DataDriftPreset

    recent = [features(rows) for _, rows in history.groupby("period")][-4:]

    def judge(rows, keep):
        rows, reference = with_object_text(features(rows)), with_object_text(pd.concat(recent))
        if keep:
            recent[:] = [*recent[1:], rows]
        try:
            report = Report([DataDriftPreset()]).run(current_data=rows, reference_data=reference)
        except ValueError:
            emptied = [name for name in rows if rows[name].isna().all()]
            if not emptied:
                raise
            return [Verdict(True, True, emptied)] * 3
        count, *columns = report.dict()["metrics"]
        share, gaps = count["value"]["share"], evidently_gaps(reference, rows)
        first = [max(columns, key=_times_threshold)["config"]["column"]]
        rules = [
            (share >= 0.5, first),
            (share >= 0.5 or bool(gaps), gaps[:1] or first),
            (share > 0, first),
        ]
        return [Verdict(is_alarm, is_alarm, named) for is_alarm, named in rules]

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


#: name: the function, and the names of its rules
METHODS = {
    "ours": (ours, ["HistoryDriftDetector", "HistoryDriftDetector, pages"]),
    "fixed": (fixed_reference, ["CheapDriftDetector"]),
    "nannyml": (nannyml, [f"NannyML, {checks}" for checks in NANNYML_CHECKS]),
    "refitted": (nannyml_refitted, [f"NannyML refitted, {each}" for each in NANNYML_CHECKS[:2]]),
    "evidently": (evidently, [f"evidently, {rule}" for rule in EVIDENTLY_RULES]),
    "gate": (gate, ["gate-drift"]),
}
