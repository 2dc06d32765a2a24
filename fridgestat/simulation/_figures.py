"""The paper's figures of the penalty and of the simulations."""

from typing import Any

import numpy as np
import pandas as pd

from fridgestat._report.axes import ACCENT, FAINT, FILL, INK
from fridgestat.model import Fridge
from fridgestat.simulation._designs import SimulatedData
from fridgestat.simulation._trials import (
    DESIGNS,
    EXTREME,
    FRIDGE,
    PEERS,
    RIDGE_START,
    SIZES,
    WIDTHS,
)

_PEER_LINES = dict(zip(PEERS, ("-", "--", ":"), strict=True))
_PATH_SIZES = (0, 1, 4, 8, 15)


def panels(rows: int, columns: int, size: tuple[float, float], **shared: Any) -> Any:
    """Return a figure that needs no screen, and its axes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **shared)


def geometry() -> Any:
    """Draw the Lasso's and the 1-Fridge's regions, and the fits that they allow."""
    gram = np.array([[1.0, 0.3], [0.3, 1.0]])
    ols = np.array([1.0, 2.0])
    x = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) @ np.linalg.cholesky(gram).T
    model, grid = Fridge(x @ ols, x), np.linspace(-3.5, 3.5, 701)
    plane = np.stack(np.meshgrid(grid, grid), axis=-1)

    def loss(beta: Any) -> Any:
        return ((beta - ols) @ gram * (beta - ols)).sum(axis=-1)

    figure, axes = panels(1, 4, (11, 3.2), sharey=True)
    cases = [(0, 0.6), (0, 1.7), (1, 0.2), (1, 0.38)]
    for ax, (tms, lam) in zip(axes, cases, strict=True):
        beta = model.fit(tms, lam).params.to_numpy()[1:]
        penalty = np.prod if tms else np.sum
        bound = penalty(np.abs(beta))
        values = penalty(np.abs(plane), axis=-1)
        ax.contourf(grid, grid, values, [-1, bound], colors=[FILL])
        ax.contour(grid, grid, values, [bound], colors=INK, linewidths=0.8)
        levels = loss(beta) * np.array([0.3, 1.0])
        ax.contour(grid, grid, loss(plane), levels, colors="0.3", linestyles="--")
        ax.plot(*ols, "+", color="0.3")
        ax.plot(*beta, "o", color=ACCENT)
        name = "1-Fridge: |β₁β₂|" if tms else "Lasso: |β₁| + |β₂|"
        ax.set(title=f"{name} ≤ {bound:.2f}", xlabel="β₁", aspect="equal")
    axes[0].set_ylabel("β₂")
    return figure


def errors(summary: pd.DataFrame, p: int) -> Any:
    """Draw the potential and the test error of each TMS, on both designs."""
    figure, axes = panels(2, 2, (9, 6.5), sharex=True)
    measures = {"potential": "Potential MSE", "mse": "Test MSE"}
    for row, (measure, label) in zip(axes, measures.items(), strict=True):
        for ax, design in zip(row, DESIGNS, strict=True):
            _curves(ax, summary.loc[design, p][measure], FRIDGE, RIDGE_START)
            ax.set(title=f"{design}, p = {p}", ylabel=f"{label} ± 2 SE")
    return _finished(figure, axes)


def extreme_errors(summary: pd.DataFrame) -> Any:
    """Draw the extreme fit's test error at each size."""
    figure, axes = panels(2, 2, (9, 6.5), sharex=True)
    for row, p in zip(axes, WIDTHS, strict=True):
        for ax, design in zip(row, DESIGNS, strict=True):
            _curves(ax, summary.loc[design, p]["mse"], EXTREME)
            ax.set(title=f"{design}, p = {p}", ylabel="Test MSE ± 2 SE")
    return _finished(figure, axes)


def paths(data: SimulatedData) -> Any:
    """Draw one data set's paths, with its true effects in thick lines."""
    model = Fridge.from_formula("y ~ .", data.train)
    figure, axes = panels(1, len(_PATH_SIZES), (12, 3.3), sharey=True)
    real = data.coef.index[data.coef != 0]
    for ax, tms in zip(axes, _PATH_SIZES, strict=True):
        path = model.fit_path(tms)
        x = path.log_lams / np.log(10)
        slopes = path.params[data.coef.index]
        ax.plot(x, slopes.drop(columns=real).to_numpy(), color=FAINT, linewidth=0.6)
        ax.plot(x, slopes[real].to_numpy(), linewidth=2.2, label=list(real))
        ax.set(title=f"TMS {tms}" + " (the Lasso)" * (tms == 0), xlabel="log₁₀ λ")
    axes[0].set_ylabel("Coefficient")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def _curves(ax: Any, values: pd.DataFrame, *methods: str) -> None:
    present = values.index.unique("method")
    for method, colour in zip(methods, (INK, ACCENT), strict=False):
        if method in present:
            own = values.loc[method]
            style = {"fmt": "o-", "color": colour, "ms": 3.5, "capsize": 2}
            ax.errorbar(own.index, own["mean"], 2 * own["sem"], label=method, **style)
    for k, (peer, line) in enumerate(_PEER_LINES.items()):
        mean, error = values.loc[peer, 0]
        ax.axhline(mean, color="0.35", linestyle=line, linewidth=1, label=peer)
        ax.errorbar(len(SIZES) + 0.4 * k, mean, 2 * error, color="0.35", capsize=2)


def _finished(figure: Any, axes: Any) -> Any:
    for ax in axes[-1]:
        ax.set(xlabel="Target model size", xticks=SIZES)
    entries = axes[0, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=5, frameon=False)
    return figure
