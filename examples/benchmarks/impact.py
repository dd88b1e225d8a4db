"""How well the cost of a change is known before the labels come.

    python impact.py FOLDER history reference
    python impact.py FOLDER nannyml            # in an environment that has it

FOLDER holds flights.parquet, elec.csv and employment.parquet. A fault's true cost is the score of
its period with the fault, less that without. A fault that raises no alarm is estimated as 0.
NannyML's estimate is likewise that with the fault, less that without. For the census, where the
changes are real, the truth is each chunk's AUC less the reference's.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
from common import write_table
from impact_problems import census, demand, flights

N_REFERENCE_PERIODS = 3


def ours(detector, problem, reading):
    def estimate(rows, untouched, column):
        explanation = detector.explain(rows.drop(columns=problem.target))
        impact = explanation.impact.get(column) if explanation.result.is_drift else None
        return getattr(impact, reading, None) or 0.0

    return estimate


def model_parameters(problem):
    return {"model": problem.model, "target": problem.target, "scoring": problem.scoring}


def history(problem, earlier, reading):
    from sklearn_cheapperm import HistoryDriftDetector

    detector = HistoryDriftDetector("period", **model_parameters(problem), random_state=0)
    return ours(detector.fit(earlier), problem, reading)


def reference(problem, earlier, reading):
    from sklearn_cheapperm import CheapDriftDetector

    if reading == "as_fault":
        earlier = earlier[earlier.period > earlier.period.max() - N_REFERENCE_PERIODS]
    types = {"period": "ignore"}
    detector = CheapDriftDetector(**model_parameters(problem), column_types=types, random_state=0)
    return ours(detector.fit(earlier), problem, reading)


def nannyml(problem, earlier, reading):
    """Its confidence-based estimate for a classifier, and its direct loss estimate otherwise."""
    import nannyml

    nannyml.disable_usage_logging()
    names, is_classifier = list(problem.model.feature_names_in_), problem.scoring == "roc_auc"

    def with_outputs(rows):
        rows = rows.assign(y_pred=problem.model.predict(rows[names])).reset_index(drop=True)
        if is_classifier:
            rows["y_proba"] = problem.model.predict_proba(rows[names])[:, 1]
        return rows

    columns = {"y_pred": "y_pred", "y_true": problem.target, "chunk_number": 1}
    if is_classifier:
        metric, sign, kind = "roc_auc", 1, "classification_binary"
        estimator = nannyml.CBPE([metric], y_pred_proba="y_proba", problem_type=kind, **columns)
    else:
        metric, sign = "mae", -1
        estimator = nannyml.DLE(names, metrics=[metric], **columns)
    estimator.fit(with_outputs(earlier))

    def score(rows):
        result = estimator.estimate(with_outputs(rows).drop(columns=problem.target))
        return sign * result.to_df()[metric]["value"].iloc[-1]

    usual = score(earlier) if reading == "as_real" else None
    return lambda rows, untouched, column: score(rows) - (usual or score(untouched))


METHODS = {
    "history": (history, "HistoryDriftDetector"),
    "reference": (reference, "CheapDriftDetector"),
    "nannyml": (nannyml, "NannyML"),
}


def on_faults(method, problem):
    for period in problem.periods:
        table, rng = problem.table, np.random.default_rng(period)
        estimate = method(problem, table[table.period < period], "as_fault")
        rows = table[table.period == period]
        for name, column, values in problem.faults(rows, rng):
            broken = rows.assign(**{column: values})
            truth = problem.score(broken) - problem.score(rows)
            yield f"{name}, week {period}", truth, estimate(broken, rows, column)


def on_census(method, problem):
    earlier = problem.table[problem.table.period < 0]
    estimate, usual = method(problem, earlier, "as_real"), problem.score(earlier)
    for period in problem.periods:
        rows = problem.table[problem.table.period == period]
        yield f"chunk {period}", problem.score(rows) - usual, estimate(rows, None, "AGEP")


STUDIES = {
    "27 faults in the flights, AUC": (on_faults, flights),
    "18 faults in the demand for power, mean absolute error": (on_faults, demand),
    "42 chunks of the census, AUC": (on_census, census),
}


def write_tables(kept, folder):
    table = [["", "", "correlation", "mean error", "mean error of always 0", "worst two"]]
    for study, (_, make_problem) in STUDIES.items():
        for name, (_, title) in METHODS.items():
            if (path := kept / f"{name} {make_problem.__name__}.json").exists():
                _, truths, estimates = map(
                    np.array, zip(*json.loads(path.read_text()), strict=True)
                )
                errors = [f"{np.abs(guess - truths).mean():.4f}" for guess in (estimates, 0)]
                n_found = len(set(truths.argsort()[:2]) & set(estimates.argsort()[:2]))
                correlation = np.corrcoef(truths, estimates)[0, 1]
                table.append([study, title, f"{correlation:.2f}", *errors, f"{n_found} of 2"])
                study = ""
    write_table(folder / "impact.csv", table)
    print(
        *(f"{a:<56}{b:<22}" + "".join(f"{c:>24}" for c in rest) for a, b, *rest in table), sep="\n"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("methods", nargs="*", help=f"any of {', '.join(METHODS)}")
    parser.add_argument("--kept", type=Path, default=Path("results/impact"))
    parser.add_argument("--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    options.kept.mkdir(parents=True, exist_ok=True)
    for run, make_problem in STUDIES.values():
        for name in options.methods:
            found = list(run(METHODS[name][0], make_problem(options.folder)))
            (options.kept / f"{name} {make_problem.__name__}.json").write_text(json.dumps(found))
    write_tables(options.kept, options.output)
