"""Rerun the study of Park and Stefanski, and write its tables and figures.

Run it again on the same folder to resume, or to add data sets.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import joblib

from fridgestat import _options as check
from fridgestat._report import axes
from fridgestat.simulation import _figures, _prostate, _tables
from fridgestat.simulation._trials import WIDTHS, Trial, run_trials


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m fridgestat.simulation", description=__doc__
    )
    add = parser.add_argument
    add("folder", type=Path, help="where to write")
    add("--sets", type=int, default=100, help="data sets of each kind (100)")
    add("--reps", type=int, default=500, help="prostate bootstrap replicates (500)")
    add("--seed", type=int, default=0, help="fixes everything random (0)")
    add("--jobs", type=int, default=-1, help="processes (-1, for one on each core)")
    add("--no-ridge", action="store_true", help="leave out the slow ridge start")
    given = parser.parse_args(arguments)
    try:
        for name, least in (("sets", 2), ("reps", 2), ("seed", 0)):
            check.whole(f"--{name}", getattr(given, name), least)
        runner = check.runner(given.jobs, True)
        axes.require(None)
        given.folder.mkdir(parents=True, exist_ok=True)
    except (ValueError, ImportError, OSError) as error:
        parser.error(str(error))

    folder, seed = given.folder, given.seed
    starts = ["extreme"] + ["ridge"] * (not given.no_ridge)
    # Small fits spend much of their time in Python, which threads would not share.
    with joblib.parallel_config(backend="loky"):
        fits = run_trials(folder, given.sets, starts, seed, runner)
        options = {"seed": seed, "n_jobs": given.jobs}
        table, figures = _prostate.analyse(given.reps, **options)
    summary = _tables.summarise(fits)
    texts = {
        "fits.csv": fits.to_csv(index=False),
        "tables.csv": summary.set_axis(summary.columns.map("_".join), axis=1).to_csv(),
        "tables.md": _tables.markdown(summary),
        "prostate.txt": table.as_text() + "\n",
        "prostate.tex": table.as_latex(),
        "prostate.csv": table.as_csv(),
    }
    figures |= {f"errors_p{p}": _figures.errors(summary, p) for p in WIDTHS} | {
        "geometry": _figures.geometry(),
        "extreme_errors": _figures.extreme_errors(summary),
        "paths": _figures.paths(Trial("D1", WIDTHS[0], 0, "extreme", seed).data()),
    }
    for name, text in texts.items():
        (folder / name).write_bytes(text.encode())
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=120)
    print(f"Wrote {len(texts)} tables and {len(figures)} figures to {folder}.")
    if failed := (~fits["converged"]).sum():
        print(f"{failed:,} of {len(fits):,} fits did not converge: see fits.csv.")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("Stopped. Run the same command again to resume.")
