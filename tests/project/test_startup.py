"""What a new process has to load."""

import subprocess
import sys


def modules_after(program):
    command = [sys.executable, "-c", f"{program}; import sys; print(*sys.modules)"]
    return set(subprocess.check_output(command, text=True).split())


def test_slow_libraries_wait_until_they_are_needed():
    loaded = modules_after(
        "from fridgestat import Fridge, datasets; "
        "Fridge.from_formula('lpsa ~ .', datasets.load_prostate('train')).fit()"
    )
    assert "fridgestat._core.path.folds" in loaded
    assert not {"joblib", "matplotlib", "scipy.stats", "statsmodels"} & loaded
