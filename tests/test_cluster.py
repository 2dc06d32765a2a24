"""Work sent through joblib to a real Dask cluster on this machine."""

import os
from dataclasses import dataclass
from pathlib import Path

import joblib
import pytest
from distributed import get_task_stream
from pandas.testing import assert_frame_equal

from fridgestat import Fridge
from fridgestat._core.penalty.choices import Lasso
from tests import designs

REPS = 60


@dataclass(frozen=True)
class Spy(Lasso):
    """The Lasso, which travels with the design and logs what workers do with it."""

    adapts = True  # So that every fit asks it for its knot.
    folder: Path
    home: int
    fatal_fit: int | None = None

    def log(self, event):
        if os.getpid() != self.home:
            with open(self.folder / event, "a") as file:
                file.write(f"{os.getpid()}\n")

    def read(self, event):
        return (self.folder / event).read_text().split()

    def __setstate__(self, state):
        vars(self).update(state)
        self.log("arrivals")

    def knot_for(self, *given):
        self.log("fits")
        away = self.fatal_fit and os.getpid() != self.home
        if away and len(self.read("fits")) >= self.fatal_fit:
            try:
                (self.folder / "killed").touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                pass
        return super().knot_for(*given)


@pytest.mark.parametrize("fatal_fit", [None, REPS // 2])
def test_the_draws_are_the_serial_ones(cluster, tmp_path, fatal_fit):
    spy = Spy(tmp_path, os.getpid(), fatal_fit)
    fit = Fridge(*designs.correlated(200, 30), penalty=spy).fit(2, 0.05)
    serial = fit.bootstrap(REPS).draws
    with joblib.parallel_config(backend="dask"):
        assert_frame_equal(fit.bootstrap(REPS).draws, serial, check_exact=True)
    assert len(spy.read("fits")) >= REPS
    assert (tmp_path / "killed").exists() == bool(fatal_fit)
    arrivals = spy.read("arrivals")
    assert fatal_fit or len(arrivals) == len(set(arrivals))


@pytest.mark.parametrize(
    "loop",
    [
        lambda fit: fit.model.select_tms().table,
        lambda fit: fit.model.fit().cv,
        lambda fit: fit.bootstrap(4, method="wild").draws,
        lambda fit: fit.debias().conf_int(),
    ],
    ids=["splits", "folds", "wild", "debias"],
)
def test_every_other_loop_gives_the_serial_answer(cluster, loop):
    fit = Fridge(*designs.correlated(30, 40)).fit()
    serial = loop(fit)
    with joblib.parallel_config(backend="dask"), get_task_stream(cluster) as tasks:
        ours = loop(fit)
    assert tasks.data  # Or the serial answer was compared with itself.
    assert_frame_equal(ours, serial, check_exact=True)
