"""Ways to watch a table period by period.

Each takes the history, and returns ``judge(rows, keep)``. That gives a `Verdict` for each of the
method's rules. With `keep`, the period is an untouched one, and joins the history if there is one.
"""

from typing import NamedTuple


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


def nannyml_calculator(history):
    """Jensen-Shannon distances, with thresholds from the history in chunks of a period's size."""
    import nannyml

    names = list(features(history))
    return nannyml.UnivariateDriftCalculator(
        names,
        treat_as_categorical=[name for name in names if history[name].dtype.kind not in "if"],
        continuous_methods="jensen_shannon",
        categorical_methods="jensen_shannon",
        chunk_number=history.period.nunique(),
    ).fit(with_object_text(history))


def with_object_text(rows):
    return rows.astype({name: object for name in rows if rows[name].dtype.kind not in "if"})


def nannyml(history):
    """An alarm is an alert on any column. The first is the furthest above its threshold."""
    from nannyml.chunk import CountBasedChunker

    calculator = nannyml_calculator(history)
    calculator.chunker, fitted = CountBasedChunker(1), calculator.result

    def judge(rows, keep):
        calculator.result = fitted
        last = calculator.calculate(with_object_text(rows)).to_df().iloc[-1]
        columns = {name: last[name]["jensen_shannon"] for name in features(rows)}
        is_alarm = any(column["alert"] == True for column in columns.values())  # noqa: E712
        excess = {
            n: c["value"] / c["upper_threshold"] for n, c in columns.items() if c["value"] > 0
        }
        return [Verdict(is_alarm, is_alarm, [max(excess, key=excess.get)])]

    return judge


def evidently(history):
    """Its preset alarms if half of the columns drift; also, if any does. The reference is the
    last four periods, which is quieter than the whole history. An error counts as an alarm."""
    from evidently import Report
    from evidently.presets import DataDriftPreset

    recent = [features(rows) for _, rows in history.groupby("period")][-4:]

    def judge(rows, keep):
        import pandas as pd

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


#: name: the function, and the names of its rules
METHODS = {
    "ours": (ours, ["HistoryDriftDetector"]),
    "fixed": (fixed_reference, ["CheapDriftDetector"]),
    "nannyml": (nannyml, ["NannyML"]),
    "evidently": (evidently, ["evidently, half of the columns", "evidently, any column"]),
    "gate": (gate, ["gate-drift"]),
}
