"""The summary of predictions for new rows."""

import numpy as np
import pandas as pd

from fridgestat._core import Objective
from fridgestat._design.design import Design
from fridgestat._design.wording import counted
from fridgestat._inference.conformal import Conformal
from fridgestat._report import about_data
from fridgestat._report.estimates import View
from fridgestat._report.formats import column_format
from fridgestat._report.listing import MOST_LISTED
from fridgestat._report.parts import Advised, Caution, joined
from fridgestat._report.summary import Body, Summary, summarise


def prediction_summary(
    design: Design,
    objective: Objective,
    conformal: Conformal | None,
    frame: pd.DataFrame,
    alpha: float,
    view: View,
) -> Summary:
    listed = frame.head(MOST_LISTED)
    number = column_format(listed, view.digits)
    rows = [
        (str(label), list(map(number, cells)))
        for label, cells in zip(listed.index, listed.to_numpy(), strict=True)
    ]
    hidden = len(frame) - len(listed)
    footer = f"Not listed: {counted(hidden, 'more row')}." if hidden else ""
    left = [("Dep. Variable", design.response.name), ("Family", objective.family.name)]
    right = [
        ("No. Observations", f"{design.n_counted:,}"),
        ("Rows predicted", f"{len(frame):,}"),
    ]
    lines = ["Intervals for a new response are given only for the Gaussian family."]
    if objective.family.survival:
        lines = [
            Advised.of(
                "'mean' is the hazard ratio to a subject at the training means.",
                "predict_survival() gives the chance of no event by a given time.",
            )
        ]
    if conformal is not None:
        lines = [
            f"The intervals are CV+, from {len(conformal.errors):,} folds (seed "
            f"{conformal.seed}). They hold about {100 * (1 - alpha):g}% of new "
            "responses, on average over rows that are like the training rows.",
            "They widen where the held-out errors grow with the prediction, but not "
            "for a row that is unlike those.",
        ]
    brief = lines[0], joined([*lines[1:], *about_data.coding_notes(design)])
    if np.isinf(frame.to_numpy()).any():
        lines.append(
            Caution("The training rows are too few for finite limits at this level.")
        )
    body = Body("", list(map(str, frame.columns)), rows, footer=footer)
    lines += about_data.data_notes(design, view)
    return summarise(
        view, "Fridge Predictions", (left, right), body, frame, brief, lines
    )
