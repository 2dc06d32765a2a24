"""The paper's analysis of the prostate data, with its four methods."""

from typing import Any

from fridgestat._report.summary import Summary
from fridgestat.comparison import compare
from fridgestat.datasets import load_prostate
from fridgestat.model import Fridge
from fridgestat.simulation._figures import panels

_TMS = 2


def analyse(reps: int, **options: Any) -> tuple[Summary, dict[str, Any]]:
    """Return the table and the figures. The options are ``seed`` and its like."""
    train, test = load_prostate("train"), load_prostate("test")
    model, adaptive, scad = (
        Fridge.from_formula("lpsa ~ .", train, penalty=penalty)
        for penalty in ("lasso", "adaptive", "scad")
    )
    curve, ax = panels(1, 1, (5.5, 4))
    model.select_tms(range(8), **options).plot(ax)
    fits = {
        f"{_TMS}-Fridge": model.fit(_TMS, **options),
        f"Extreme {_TMS}-Fridge": model.fit_extreme(_TMS),
        "Adaptive Lasso": adaptive.fit(0, **options),
        "SCAD": scad.fit(0, **options),
    }
    drawn = {name: fit.bootstrap(reps, **options) for name, fit in fits.items()}
    boxes, axes = panels(2, 2, (10, 7), sharex=True)
    for ax, (name, fit) in zip(axes.flat, drawn.items(), strict=True):
        fit.plot(ax).set_title(name)
    figures = {"prostate_tms": curve, "prostate_coefficients": boxes}
    return compare(drawn, test, standardized=True), figures
