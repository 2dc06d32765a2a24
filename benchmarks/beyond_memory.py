"""Time a model of Parquet files that are far larger than the workers' memory.

It starts a cluster on this machine, and needs about 8 GB in the temporary folder.
"""

import argparse
import logging
import tempfile
import time
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from timing import print_headings, print_row

from fridgestat import Fridge

WORKERS, LIMIT_GB = 2, 0.75
ROWS_PER_FILE, COLUMNS = 100_000, 30
FORMULAS = {"30 numbers": "y ~ . - region", "and a factor": "y ~ . + region:x1"}


def write_file(folder: str, number: int) -> None:
    rng = np.random.default_rng(number)
    x = rng.normal(size=(COLUMNS, ROWS_PER_FILE))
    frame = pd.DataFrame(x.T).add_prefix("x")
    frame["region"] = pd.Categorical.from_codes(
        rng.integers(8, size=len(frame)), list("abcdefgh")
    )
    frame["y"] = x[0] - x[1] + x[2] / 2 + rng.normal(size=len(frame))
    frame.to_parquet(Path(folder, f"{number:04}.parquet"), use_dictionary=["region"])


def timed(work) -> tuple[float, object]:
    start, answer = time.perf_counter(), work()
    return time.perf_counter() - start, answer


def report(folder: str) -> None:
    frame = dd.read_parquet(folder)
    size = sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e9
    print(f"{size:.1f} GB of files, {size / (WORKERS * LIMIT_GB):.1f} times the limit")
    headings = (
        "rows",
        "reading, s",
        "both passes, s",
        "ratio",
        "fit(), s",
        "debias(), s",
    )
    print_headings("formula", "columns", *headings)
    for name, formula in FORMULAS.items():
        # As delayed parts, since Dask would otherwise count rows without reading them.
        lengths = [dask.delayed(len)(part) for part in frame.to_delayed()]
        reading = timed(lambda lengths=lengths: dask.compute(lengths))[0]
        building, model = timed(
            lambda formula=formula: Fridge.from_formula(formula, frame)
        )
        fitting, fit = timed(model.fit)
        times = reading, building, building / reading, fitting, timed(fit.debias)[0]
        shape = len(model.exog_names) - 1, f"{model.nobs:,}"
        print_row(name, *shape, *(f"{seconds:.3g}" for seconds in times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=310)
    files = parser.parse_args().files
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            memory_limit=LIMIT_GB * 1e9,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster) as client,
    ):
        client.gather(client.map(write_file, [folder] * files, range(files)))
        report(folder)


if __name__ == "__main__":
    main()
