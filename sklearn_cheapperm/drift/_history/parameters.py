"""A history detector's parameters: which act at once, and which only in the next `fit`."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._inputs.parameters import check_fraction, check_integer, is_real, require
from ..._notices import warn
from .._results import PREDICTION, ROW_COUNT
from .history import History
from .settings import Settings
from .time.holidays import Holidays

Parameters = Mapping[str, Any]

#: These decide what is summed, so a change takes a new `fit`, or for the model `set_model`.
OF_SUMS = ("time", "period", "segments", "preprocessor", "column_types")
OF_MODEL = ("model", "target", "scoring")


def read_settings(given: Parameters, fitted: Parameters) -> Settings:
    """Check the parameters, and return those that act at once."""
    keep_rows, segments, effects = given["keep_rows"], given["segments"], given["min_effect"]
    require(isinstance(keep_rows, bool | np.bool_), "keep_rows", keep_rows, "a boolean")
    if not keep_rows and (given["model"] is not None or fitted["model"] is not None):
        raise ValueError(
            "A model's costs are measured on labelled rows, and keep_rows=False stores none. "
            "Keep rows, or do without the model: its predictions can be a column of the table."
        )
    expected = "None with a preprocessor, whose output has no segments"
    require(segments is None or given["preprocessor"] is None, "segments", segments, expected)
    least, patience = given["min_surprise"], given["patience"]
    require(_is_size(least), "min_surprise", least, "a number of at least 0")
    sizes = effects.values() if isinstance(effects, Mapping) else [effects]
    expected = "a number of at least 0, or a dict of such by column"
    require(all(map(_is_size, sizes)), "min_effect", effects, expected)
    return Settings(
        alpha=check_fraction(given["alpha"], "alpha"),
        min_surprise=float(least),
        patience=None if patience is None else check_integer(patience, "patience"),
        min_effect=effects if isinstance(effects, Mapping) else float(effects),
        holidays=Holidays.of(given["holidays"]),
        ignored=[*_newly_ignored(given, fitted), *_target(fitted)],
    )


def as_fitted(given: Parameters, names: tuple[str, ...] = OF_SUMS + OF_MODEL) -> dict[str, Any]:
    """Return these parameters as they are now, safe from a later change of a list or a dict."""
    values = {name: given[name] for name in names}
    return {k: copy.copy(v) if isinstance(v, dict | list) else v for k, v in values.items()}


def check_against_fit(given: Parameters, fitted: Parameters, history: History) -> None:
    """Say which parameters have been set and yet have no effect."""
    plan, latest = history.plan, history.records[-1].period
    ignored = _newly_ignored(given, fitted)
    at_once = ignored if plan.watched else [name for name in ignored if name == ROW_COUNT]
    now, then = ({k: v for k, v in _types(p).items() if k not in at_once} for p in (given, fitted))
    given, fitted = {**given, "column_types": now}, {**fitted, "column_types": then}
    for names, call in [(OF_SUMS, "fit"), (OF_MODEL, "set_model or fit")]:
        if changed := [name for name in names if not _is_same(given[name], fitted[name])]:
            warn(
                f"{' and '.join(changed)} changed after fit, which has no effect until you call "
                f"{call}. The detector goes on as it was fitted."
            )

    def is_unknown(name: Any) -> bool:
        known = [ROW_COUNT, PREDICTION, *(plan.reader.schema.columns.names or ())]
        return name not in known and plan.find(name, latest) is None

    by_name = given["min_effect"] if isinstance(given["min_effect"], Mapping) else ()
    for parameter, named in [("column_types", at_once), ("min_effect", by_name)]:
        if unknown := list(filter(is_unknown, named)):
            warn(f"{parameter} names {unknown}, but the detector has had no such column so far.")


def _types(parameters: Parameters) -> Mapping[Any, Any]:
    types = parameters["column_types"]
    require(isinstance(types, Mapping | None), "column_types", types, "a dict")
    return types or {}


def _newly_ignored(given: Parameters, fitted: Parameters) -> list[Any]:
    ignored = [name for name, kind in _types(given).items() if kind == "ignore"]
    return [name for name in ignored if _types(fitted).get(name) != "ignore"]


def _target(fitted: Parameters) -> list[Any]:
    """Return the target column, if there is one, as a list of columns to ignore.

    A column of labels is not watched, even if it was before there was a model.
    """
    return [] if fitted["target"] is None else [fitted["target"]]


def _is_size(value: Any) -> bool:
    return is_real(value) and value >= 0


def _is_same(value: Any, other: Any) -> bool:
    return value is other or bool(type(value) is type(other) and value == other)
