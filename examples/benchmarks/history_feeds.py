"""Real tables that arrive day by day, and the faults in them that nobody injected."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

MIN_HISTORY_DAYS = 5


class Event(NamedTuple):
    """It is caught by an alarm on one of its days that names all of its culprits."""

    days: set
    culprits: list  # pairs of a column and a segment, which is None for all rows


@dataclass(frozen=True)
class Feed:
    """Rows with a column "time", which are judged from the day `start` on."""

    table: pd.DataFrame
    start: pd.Timestamp
    events: list[Event]
    segments: str | None = None
    #: The peers are spared these columns, whose ever new values would alarm them daily.
    identifiers: list[str] = field(default_factory=list)
    #: The day of a renaming, and each old name's new one. The table has both.
    renaming: tuple[pd.Timestamp, dict] = (pd.Timestamp.max, {})
    #: The days on which other detectors are known to alarm.
    published: dict[str, set] = field(default_factory=dict)

    def history(self):
        return self.table[self.table.time < self.start].drop(columns=self.renaming[1].values())

    def later_days(self):
        """Return each day's rows, with the columns that were sent on that day."""
        later, (renamed_on, names) = self.table[self.table.time >= self.start], self.renaming
        return {
            day: rows.drop(columns=names.values() if day < renamed_on else names.keys())
            for day, rows in later.groupby(later.time.dt.floor("D"))
        }

    def for_peers(self):
        """Return all rows, dated by day. A renamed column goes on as an empty one."""
        table = self.table[self.history().columns.drop(self.identifiers)]
        return table.assign(time=table.time.dt.floor("D").astype("datetime64[ns]"))


def event(day, *columns):
    return Event({pd.Timestamp(day)}, [(column, None) for column in columns])


def nab(folder):
    """Each series is a feed, and each labelled window an event."""
    table = pd.read_parquet(folder / "nab.parquet").rename(columns={"timestamp": "time"})
    for _, series in table.groupby("series"):
        days = series.time.dt.floor("D")
        if days.nunique() <= MIN_HISTORY_DAYS:
            continue
        n_probationary = min(int(0.15 * len(series)), 750)  # These rows NAB itself does not score.
        start = max(days.iloc[n_probationary], days.unique()[MIN_HISTORY_DAYS])
        windows = days[(days >= start) & (series.window > 0)].groupby(series.window)
        published = {"ARTime": set(days[series.ARTime]), "Numenta's HTM": set(days[series.numenta])}
        events = [Event(set(each), []) for _, each in windows]
        yield Feed(series[["time", "value"]], start, events, published=published)


def beijing(folder):
    """An event is a day on which a column starts to be wholly missing at a station."""
    table = pd.read_parquet(folder / "beijing.parquet").query("time >= '2014-07-01'")
    start = pd.Timestamp("2015-01-01")
    is_missing = table.drop(columns=["time", "station"]).isna()
    is_out = is_missing.groupby([table.time.dt.floor("D"), table.station]).all().unstack()
    begins = (is_out & ~is_out.shift(fill_value=False)).loc[start:]
    events = [
        Event({day}, [(column, ("station", station)) for column, station in row.index[row]])
        for day, row in begins[begins.any(axis=1)].iterrows()
    ]
    yield Feed(table, start, events, segments="station")


def jhu(folder):
    """Two columns are emptied, two are renamed, and two more are emptied."""
    table = pd.read_parquet(folder / "jhu_us.parquet").rename(columns={"date": "time"})
    names = {"People_Tested": "Total_Test_Results", "Mortality_Rate": "Case_Fatality_Ratio"}
    events = [
        event("2020-08-28", "People_Hospitalized", "Hospitalization_Rate"),
        event("2020-11-09", *names),
        event("2021-03-07", "Recovered", "Active"),
    ]
    start, renaming = table.time.min() + pd.Timedelta(days=30), (pd.Timestamp("2020-11-09"), names)
    yield Feed(table, start, events, identifiers=["Last_Update"], renaming=renaming)


def retail(folder):
    """One line has a price of 38,970."""
    table = pd.read_parquet(folder / "retail.parquet").rename(columns={"InvoiceDate": "time"})
    identifiers = ["InvoiceNo", "StockCode", "Description", "CustomerID"]
    events = [event("2011-06-10", "UnitPrice")]
    yield Feed(table, pd.Timestamp("2011-03-15"), events, identifiers=identifiers)


FEEDS = {"NAB": nab, "Beijing": beijing, "JHU": jhu, "retail": retail}
