"""The prostate table as spreadsheets save it, through a plain read_csv."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fridgestat import DataWarning, Fridge, datasets

TRAIN = datasets.load_prostate("train")
CSV = TRAIN.to_csv(index=False, lineterminator="\n")
HEADER, ROWS = CSV.split("\n", 1)
EUROPEAN = TRAIN.to_csv(index=False, sep=";", decimal=",", float_format="%.14f")
BLANK = "," * 8


def fit(text, **options):
    data = pd.read_csv(io.BytesIO(text.encode()), **options)
    return Fridge.from_formula("lpsa ~ .", data).fit(2, 0.085).params


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + CSV,
        CSV.replace("\n", "\r\n"),
        f"\n{HEADER}\n\n{ROWS}\n\n",
        f"{HEADER}\n{BLANK}\n{ROWS}{BLANK}\n{BLANK}\n",
        HEADER + "\n" + ROWS.replace(",", " , "),
        CSV.replace(",", ", "),
        " " + HEADER.replace(",", " , ") + " \n" + ROWS,
        CSV.replace("\n", ",\n"),
    ],
)
def test_the_clean_fit(text):
    pd.testing.assert_series_equal(fit(text), fit(CSV))


@pytest.mark.parametrize(
    ("text", "cause", "cure"),
    [
        (EUROPEAN, "one name", {"sep": ";", "decimal": ","}),
        (CSV.replace(",", ";"), "one name", {"sep": ";"}),
        (CSV.replace(",", "\t"), "one name", {"sep": "\t"}),
        (f"Prostate data{BLANK}\n{CSV}", "title", {"header": 1}),
        (f"Prostate data\n\n{CSV}", "title", {"header": 1}),
        (f"Prostate data{BLANK}\n{BLANK}\n{CSV}", "title", {"header": 2}),
        (HEADER + "\n" + ROWS.replace("\n", ",\n"), "moved left", {"index_col": False}),
        (TRAIN.to_csv(index=False, decimal=","), "as text", {"decimal": ","}),
    ],
)
def test_the_message_names_the_cause_and_an_option_that_cures_it(text, cause, cure):
    with pytest.raises(ValueError, match=cause) as caught:
        fit(text)
    options = re.search(r"read_csv\(\.\.\., (.*?)\)", str(caught.value))[1]
    assert eval(f"dict({options})") == cure
    assert_allclose(fit(text, **cure), fit(CSV))


def test_row_numbers_are_pointed_out():
    with pytest.warns(DataWarning, match="index_col=0"):
        fit(TRAIN.to_csv())


@pytest.mark.parametrize("missing", ["drop", "fill"])
@pytest.mark.parametrize("layout", ["last", "first", "before means", "rounded"])
def test_a_row_of_totals_is_named(frame, layout, missing):
    rows = frame.drop(columns="g")
    total = rows.sum().to_frame("all").T
    pieces = {
        "last": [rows, total],
        "first": [total, rows],
        "before means": [rows, total, rows.mean().to_frame("mean").T],
        "rounded": [rows.round(1), total.round(0).assign(c=0.3)],
    }
    data = pd.concat(pieces[layout])
    with pytest.warns(DataWarning, match="Row 'all' looks like a row of totals.*'y'"):
        Fridge.from_formula("y ~ .", data, missing=missing)
    with pytest.warns(DataWarning, match="Row 'all' looks like a row of totals"):
        Fridge(data.y, data[["a", "b"]])


def test_counts_that_add_up_by_chance_are_no_totals():
    rng = np.random.default_rng(0)
    for n in (6, 12, 30):
        for _ in range(30):
            Fridge(rng.normal(size=n), rng.poisson(0.7, (n, 3)) - (n == 12))
