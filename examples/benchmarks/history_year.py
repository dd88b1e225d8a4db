"""A year of real flights through the nightly job, as a scheduler would run it. It takes Linux.

    OMP_NUM_THREADS=1 python examples/benchmarks/history_year.py FOLDER

The folder holds flights.parquet. One night in five, the job is killed at a random moment and run
again. One night in ten, two jobs run at once. Besides, some faults are put in, an outage is
backfilled, a column is added, and the model is replaced.

At the end, the stored detector is set against one that got each day's last version once, in order.
"""

import argparse
import json
import multiprocessing
import os
import pickle
import runpy
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier

from sklearn_cheapperm import HistoryDriftDetector

JOB = Path(__file__).parents[1] / "nightly_job.py"
INPUTS = ["distance", "sched_dep_time", "dep_delay", "temp"]
#: These are days of the year.
FIRST_NIGHT, OUTAGE, BACKFILL, NEW_COLUMN, NEW_MODEL = 43, range(100, 106), 110, 150, 220
FAULTS = {
    OUTAGE: lambda rows: rows.assign(distance=np.nan),
    range(180, 183): lambda rows: rows.assign(carrier=rows.carrier.str.lower()),
    range(260, 261): lambda rows: rows[:0],
    range(300, 310): lambda rows: rows.assign(seats=rows.seats.mask(rows.origin == "LGA")),
}


def midnight_after(day):
    return str((pd.Timestamp("2013-01-01") + pd.Timedelta(days=day)).date())


class Year:
    def __init__(self, table):
        self.table = table.assign(speed=table.distance / 7, day=table.date.dt.day_of_year)

    def rows(self, days, with_speed=False):
        rows = self.table[self.table.day.isin(days)]
        return rows.drop(columns=["day"] if with_speed else ["day", "speed"])

    def sent(self, day, is_backfilled=False):
        rows = self.rows([day], with_speed=day >= NEW_COLUMN)
        for days, fault in FAULTS.items():
            rows = fault(rows) if day in days and not (is_backfilled and days == OUTAGE) else rows
        return rows

    def model(self, days, columns):
        rows = self.rows(days, with_speed=True)
        return HistGradientBoostingClassifier(max_iter=30, random_state=0).fit(
            rows[columns], rows.late
        )

    def fitted(self):
        model = self.model(range(8), INPUTS)
        detector = HistoryDriftDetector(
            "date", "day", segments="origin", model=model, target="late"
        )
        return detector.set_params(random_state=0).fit(self.rows(range(8, FIRST_NIGHT)))

    def with_new_model(self, detector):
        model = self.model(range(NEW_COLUMN, NEW_MODEL - 7), [*INPUTS, "speed"])
        return detector.set_model(model, self.rows(range(NEW_MODEL - 7, NEW_MODEL), True))


def run_job(arguments, log):
    sys.argv, sys.stdout = [JOB.name, *map(str, arguments)], log.open("w")
    runpy.run_path(JOB, run_name="__main__")


class Scheduler:
    """It runs the job in processes of its own, and pages once for each ID that a job prints."""

    def __init__(self, folder):
        self.folder, self.paged, self.counts = folder, {}, Counter()

    def start(self, name, *arguments):
        log = self.folder / f"{name}.log"
        process = multiprocessing.get_context("fork").Process(
            target=run_job, args=([self.folder, *arguments], log)
        )
        process.start()
        return process, log

    def check(self, rows, day, copy=""):
        rows.to_parquet(path := self.folder / f"{day}{copy}.parquet")
        return self.start(path.stem, path, "--until", midnight_after(day))

    def finish(self, process, log):
        process.join()
        self.counts[f"exits with {process.exitcode}"] += 1
        if process.exitcode == 3:
            ids = [line for line in log.read_text().splitlines() if line.startswith("2013-")]
            if news := [each for each in ids if each not in self.paged]:
                self.counts["pages"] += 1
                known = {each.id: each for each in self.detector.incidents_}
                self.paged |= {each: known[each] for each in news}
                print(f"night {log.stem}:", *(known[each] for each in news), sep="\n    ")

    def kill(self, process, delay):
        time.sleep(delay)
        process.kill()
        process.join()
        self.counts["kills"] += process.exitcode < 0

    @property
    def detector(self):
        return pickle.loads((self.folder / "detector.pickle").read_bytes())

    def store(self, detector):
        (self.folder / "detector.pickle").write_bytes(pickle.dumps(detector))


def new_column_id(detector):
    return next(each.id for each in detector.incidents_ if each.change == "a new column")


def run_year(year, scheduler, rng):
    scheduler.store(year.fitted())
    seconds = 1.0
    for day in range(FIRST_NIGHT, 366):
        rows, luck, start = year.sent(day), rng.random(), time.monotonic()
        if luck < 0.2:
            scheduler.kill(scheduler.check(rows, day)[0], rng.uniform(0, seconds))
        jobs = [scheduler.check(rows, day)]
        if luck > 0.9:
            jobs.append(scheduler.check(rows, day, " again"))
        for job in jobs:
            scheduler.finish(*job)
        seconds = time.monotonic() - start if 0.2 <= luck <= 0.9 else seconds
        assert json.loads((scheduler.folder / "verdict.json").read_text())["status"] != "failed"

        for earlier in OUTAGE if day == BACKFILL else ():
            scheduler.finish(*scheduler.check(year.sent(earlier, is_backfilled=True), earlier))
        if day == NEW_COLUMN + 1:
            scheduler.finish(
                *scheduler.start("accept", "--accept", new_column_id(scheduler.detector))
            )
        if day == NEW_MODEL:
            scheduler.store(year.with_new_model(scheduler.detector))


def run_in_order(year):
    detector = year.fitted()
    for day in range(FIRST_NIGHT, 366):
        detector.update(year.sent(day, is_backfilled=True), until=midnight_after(day))
        if day == NEW_COLUMN + 1:
            detector.accept(new_column_id(detector))
        if day == NEW_MODEL:
            year.with_new_model(detector)
    return detector


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    warnings.simplefilter("ignore")
    if os.environ.get("OMP_NUM_THREADS") != "1":
        parser.error("Set OMP_NUM_THREADS=1, as OpenMP's threads do not survive a fork.")
    year = Year(pd.read_parquet(parser.parse_args().folder / "flights.parquet"))
    with tempfile.TemporaryDirectory() as folder:
        scheduler = Scheduler(Path(folder))
        run_year(year, scheduler, np.random.default_rng(0))
        nightly, in_order = scheduler.detector, run_in_order(year)
    print(dict(scheduler.counts))
    print("the same results:", nightly.history_ == in_order.history_)
    print("the same incidents:", nightly.incidents_ == in_order.incidents_)
    defects = [each.id for each in in_order.incidents_ if each.status == "broken"]
    print("defects that never paged:", [each for each in defects if each not in scheduler.paged])
