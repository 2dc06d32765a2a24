"""Time building ``y ~ .`` on a wide frame, beside copying that frame."""

import numpy as np
import pandas as pd
from timing import median_seconds

from fridgestat import Fridge

ROWS = 200


def report(columns: int) -> None:
    values = np.random.default_rng(0).normal(size=(ROWS, columns + 1))
    data = pd.DataFrame(values, columns=["y", *(f"x{j}" for j in range(columns))])
    copy, build = median_seconds(data.copy, lambda: Fridge.from_formula("y ~ .", data))
    cells = f"{build:.3f} | {copy:.4f} | {build / (10 * copy + 0.1):.2f}"
    print(f"| {columns:,} | {cells} | {1e6 * build / columns:.1f} |")


if __name__ == "__main__":
    print(
        "| columns | build, s | copy, s | build / (10 copies + 0.1 s) | µs a column |"
    )
    print("| --- | --- | --- | --- | --- |")
    for count in (5_000, 20_000, 80_000):
        report(count)
