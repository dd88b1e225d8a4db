"""Opens reports in headless Chromium, at a desktop's and a phone's width.

It insists that they request nothing, log nothing and fit the width, and saves screenshots.
"""

import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

from sklearn_cheapperm import CheapDriftDetector, DriftReport, HistoryDriftDetector

WIDTHS = {"desktop": 1200, "phone": 390}
AWKWARD = {
    "age": "a_very_long_name_" * 8,
    "income": "年収 (万円) доход الدخل",
    "plan": '<img src="x" onerror="alert(1)"><script>alert(1)</script>',
    "visits": r"$\price$ & {{ 7 * 7 }}",
}


def customers(rng, n, is_broken=False):
    age = rng.normal(42, 12, n).round()
    table = pd.DataFrame(
        {
            "age": age,
            "income": rng.lognormal(10.5, 0.5, n).round(-2),
            "plan": rng.choice(["free", "plus", "pro"], n, p=[0.6, 0.3, 0.1]),
            "visits": rng.poisson(4, n),
        }
    )
    if not is_broken:
        return table
    return table.assign(
        income=table.income.mask(rng.random(n) < 0.15), plan=table.plan.replace("plus", "Plus")
    )


def reports():
    rng = np.random.default_rng(0)
    detector = CheapDriftDetector(random_state=0).fit(customers(rng, 4000))
    weeks = pd.date_range("2031-01-06", periods=12, freq="7D")
    yield (
        "weeks",
        DriftReport(detector, {week: customers(rng, 400, i > 7) for i, week in enumerate(weeks)}),
    )
    yield "calm", DriftReport(detector, customers(rng, 400))

    def awkward(n, is_broken=False):
        table = customers(rng, n, is_broken)
        table += pd.Series(
            {"age": 9 * is_broken, "income": 0, "plan": "</svg><b>$", "visits": 2 * is_broken}
        )
        return table.rename(columns=AWKWARD)

    detector = CheapDriftDetector(alpha=0.002, random_state=0).fit(awkward(4000))
    yield "awkward", DriftReport(detector, {"<i>$1$</i>": awkward(300), "二月": awkward(300, True)})

    days = pd.date_range("2031-01-06", periods=45)
    for name, make, plan in [
        ("history", lambda *args: customers(rng, *args), "plan"),
        ("awkward-history", awkward, AWKWARD["plan"]),
    ]:
        table = pd.concat(make(400, i in (36, 37, 44)).assign(day=d) for i, d in enumerate(days))
        watcher = HistoryDriftDetector("day", "day", segments=plan).fit(table[table.day < days[30]])
        yield name, DriftReport(watcher, table[table.day >= days[30]])
    watcher.update(table[table.day >= days[30]])
    yield "empty-day", DriftReport(watcher, watcher.explain(table[:0], until="2031-02-21"))

    with warnings.catch_warnings(action="ignore"):
        detector = CheapDriftDetector(clusters="day", random_state=0)
        detector.fit(customers(rng, 1200).assign(day=np.arange(1200) // 100))
        batches = [
            customers(rng, 100 * n, n > 3).assign(day=np.arange(100 * n) // 100)
            for n in (3, 1, 4, 1)
        ]
        yield "mixed", DriftReport(detector, batches)
        yield "unsure", DriftReport(detector, batches[1])


def check(browser, path, device):
    page, faults = browser.new_page(viewport={"width": WIDTHS[device], "height": 800}), []
    page.on(
        "request",
        lambda r: r.url == path.as_uri() or r.url.startswith("data:") or faults.append(r.url),
    )
    for event in ("console", "pageerror", "dialog"):
        page.on(event, faults.append)
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    page.screenshot(path=path.with_name(f"{path.stem}-{device}.png"), full_page=True)
    assert not faults, faults
    assert page.evaluate("document.documentElement.scrollWidth") <= WIDTHS[device]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.locator("script, i, img:not([src^='data:'])").count() == 0
    print(f"{path.stem}, {device}: {page.locator('h1').inner_text()}")


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if chromium is None:
        sys.exit("Install Chromium, such as with: apt-get install chromium fonts-noto-cjk")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        for name, report in reports():
            report.save(folder / f"{name}.html")
            for device in WIDTHS:
                check(browser, folder / f"{name}.html", device)
