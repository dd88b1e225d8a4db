"""One table, saved as people save it: the same verdict, or a message that names the cause."""

import io
import re

import numpy as np
import pytest

from ..drift.tables import detector

RNG = np.random.default_rng(0)
ROWS = [
    f"2030-03-{RNG.integers(1, 29):02},{RNG.choice(['Zürich', 'Oslo'])},"
    f"{RNG.normal(50, 9):.2f},{RNG.choice(['true', 'false'])}"
    for _ in range(400)
]
HEADER = "due,city,price,paid"
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"


def cells(change):
    return "\n".join([HEADER, *map(change, ROWS)]) + "\n"


#: name: the file, the options that read it, and what the message must say if there is one
FORMS = {
    "byte-order mark": ("\ufeff" + CLEAN, {}, "byte-order mark"),
    "Windows line ends": (CLEAN.replace("\n", "\r\n"), {}, None),
    "Latin-1": (CLEAN.encode("latin-1"), {"encoding": "latin-1"}, None),
    "UTF-16": (CLEAN.encode("utf-16"), {"encoding": "utf-16"}, None),
    "wrong encoding": (CLEAN, {"encoding": "latin-1"}, "accents or encoding"),
    "semicolons": (CLEAN.replace(",", ";"), {}, "wrong separator"),
    "tabs": (CLEAN.replace(",", "\t"), {}, "wrong separator"),
    "decimal comma": (
        cells(lambda r: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', r)),
        {},
        "price.*cannot be read",
    ),
    "upper-case header": (CLEAN.replace(HEADER, HEADER.upper()), {}, "letter case"),
    "upper-case cells": (cells(str.upper), {}, "differ only in letter case"),
    "upper-case flags": (CLEAN.replace("true", "TRUE").replace("false", "FALSE"), {}, None),
    "padded header": (CLEAN.replace(HEADER, HEADER.replace(",", ", ")), {}, "only in spaces"),
    "padded cells": (
        cells(lambda r: r.replace(",", ", ")),
        {},
        "only in spaces|price.*cannot be read",
    ),
    "dotted dates": (cells(lambda r: f"{r[8:10]}.03.2030{r[10:]}"), {}, "due.*cannot be read"),
    "slashed dates": (cells(lambda r: r.replace("-", "/")), {}, "due.*cannot be read"),
    "dates with times": (cells(lambda r: f"{r[:10]} 00:00:00{r[10:]}"), {}, None),
    "blank lines": (CLEAN + "\n" * 30, {}, "Wholly empty rows: 30"),
    "empty rows": (CLEAN + ",,,\n" * 30, {}, "Wholly empty rows: 30"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_against_the_clean_file(form, frames):
    def read(text, **options):
        return frames.read_csv(
            io.BytesIO(text.encode() if isinstance(text, str) else text), **options
        )

    (text, options, cause), fitted = FORMS[form], detector().fit(read(CLEAN))
    expected, batch = fitted.test(read(CLEAN)), read(text, **options)
    try:
        explanation = fitted.explain(batch)
    except ValueError as error:
        message = str(error)
    else:
        message = None if explanation.result == expected else str(explanation)
    assert not expected.is_drift
    assert message is None or (cause and re.search(cause, message)), message
