import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, settings

from fridgestat import Fridge, datasets

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],  # Shrinking a failure takes minutes.
)
settings.register_profile(
    "thorough",
    settings.get_profile("seeded"),
    derandomize=False,
    max_examples=3000,
    phases=list(Phase),
)
settings.load_profile("seeded")


@pytest.fixture
def train():
    return datasets.load_prostate("train")


@pytest.fixture
def holdout():
    return datasets.load_prostate("test")


@pytest.fixture
def prostate(train):
    return Fridge.from_formula("lpsa ~ .", train)


@pytest.fixture
def frame():
    """Sixty rows in which a, b and the factor g matter, and c does not."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(60, 3)), columns=["a", "b", "c"])
    data["g"] = np.resize(["low", "mid", "top"], 60)
    effect = np.resize([0.0, 1.0, 3.0], 60)
    data["y"] = 20 + 2 * data.a - data.b + effect + 0.5 * rng.normal(size=60)
    return data


@pytest.fixture(scope="module")
def cluster():
    """A client of two worker processes on this machine."""
    import dask
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    # The memory manager drops an idle worker's copy, which would be sent again.
    keep_copies = {"distributed.scheduler.active-memory-manager.start": False}
    with (
        dask.config.set(keep_copies),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as workers,
        Client(workers) as client,
    ):
        yield client
        # Closing can hang while a killed worker is being replaced.
        client.wait_for_workers(2, timeout=120)
