"""Real tables that move with time, and faults to put into them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Problem:
    """A table with a column "period" of 0, 1, ..., and the roles of its columns in faults."""

    table: pd.DataFrame
    n_history: int
    a: str
    b: str
    c: str
    segment: tuple[str, object]
    joined: list[str]

    def history(self):
        return self.table[self.table.period < self.n_history]

    def later_periods(self):
        later = self.table[self.table.period >= self.n_history]
        return [rows for _, rows in later.groupby("period")]

    def faults(self, rows, rng):
        """The name of each, the broken rows, and the columns that are to blame."""
        a, b, c = self.a, self.b, self.c
        is_hit = rng.permutation(len(rows)) < round(0.05 * len(rows))
        in_segment = rows[self.segment[0]] == self.segment[1]
        commonest = self.table[c].mode()[0]
        shuffled = rows[self.joined].iloc[rng.permutation(len(rows))].set_axis(rows.index)
        changes = {
            "A x 1.609": {a: rows[a] * 1.609},
            "B x 60": {b: rows[b] * 60},
            "A all missing": {a: np.nan},
            "5% of B missing": {b: rows[b].mask(is_hit)},
            "5% of A is -1": {a: rows[a].mask(is_hit, -1)},
            "C changes letter case": {c: rows[c].replace(commonest, commonest.swapcase())},
            "C is stuck": {c: commonest},
            "A x 10 in a segment": {a: rows[a].mask(in_segment, rows[a] * 10)},
            "B is 0 in a segment": {b: rows[b].mask(in_segment, 0)},
            "a shuffled join": dict(shuffled.items()),
        }
        return [(name, rows.assign(**columns), list(columns)) for name, columns in changes.items()]


def in_periods(table, dates, n_days):
    """Whole periods from the first date on."""
    days = (dates - dates.min()).dt.days
    is_whole = days // n_days < (days.max() + 1) // n_days
    return table.assign(period=days // n_days)[is_whole]


def flights(folder, n_days, n_history):
    table = pd.read_parquet(folder / "flights.parquet").query("date >= '2013-01-29'")
    table = in_periods(table.drop(columns=["date", "tailnum", "late"]), table.date, n_days)
    joined = ["plane_year", "seats", "manufacturer"]
    return Problem(table, n_history, "distance", "dep_delay", "carrier", ("origin", "LGA"), joined)


def hotels(folder):
    table = pd.read_parquet(folder / "hotels.parquet")
    table = in_periods(table.drop(columns="arrival_date"), pd.to_datetime(table.arrival_date), 7)
    roles = "avg_price_per_room", "lead_time", "meal", ("market_segment", "direct")
    return Problem(table, 26, *roles, ["assigned_room_type"])


def electricity(folder, n_days, n_history):
    """From the day on which all its columns are recorded."""
    table = pd.read_csv(folder / "elec.csv").iloc[17_424:].rename(columns={"period": "hour"})
    table["class"] = table["class"].map({0: "down", 1: "up"})
    dates = pd.Series(pd.to_datetime(np.arange(len(table)) // 48, unit="D"), table.index)
    roles = "nswdemand", "nswprice", "class", ("class", "up")
    return Problem(in_periods(table, dates, n_days), n_history, *roles, ["vicdemand", "transfer"])


def employment(folder):
    """Chunks of 5,000 residents, of which two are much younger than the rest."""
    table = pd.read_parquet(folder / "employment.parquet").drop(columns=["year", "part"])
    table = table.assign(period=np.arange(len(table)) // 5000, MAR="m" + table.MAR.astype(str))
    roles = "AGEP", "predicted_probability", "MAR", ("SEX", table.SEX.iloc[0])
    return Problem(table[table.period < 55], 20, *roles, ["SCHL"])


#: The first three are the ones that the means are taken over.
PROBLEMS = {
    "flights by week": lambda folder: flights(folder, 7, 26),
    "flights by day": lambda folder: flights(folder, 1, 182),
    "hotels by week": hotels,
    "electricity by week": lambda folder: electricity(folder, 7, 26),
    "electricity by day": lambda folder: electricity(folder, 1, 400),
    "census by chunk": employment,
}
