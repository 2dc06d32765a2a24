"""Nothing moves a result, and a fit moves nothing else."""

import numpy as np
import pytest

from fridgestat import Fridge
from tests import designs


def test_editing_the_frame_does_not_move_the_results(frame):
    before = frame.copy()
    fit = Fridge.from_formula("y ~ . + center(a):g", frame).fit(2)
    assert frame.equals(before)
    draws, resid = fit.bootstrap(3).draws, fit.resid
    frame.iloc[:, :3] = 0.0
    frame.index.name = "changed"
    assert fit.bootstrap(3).draws.equals(draws)
    assert fit.resid.equals(resid)
    assert fit.resid.index.name is None


def test_inputs_and_the_global_random_state_are_never_written():
    y, x = designs.correlated(30, 5)
    y.flags.writeable = x.flags.writeable = False
    state = np.random.get_state()  # noqa: NPY002
    Fridge(y, x).fit(seed=None).bootstrap(3, seed=None).predict(x)
    after = np.random.get_state()  # noqa: NPY002
    assert np.array_equal(after[1], state[1])
    assert after[2] == state[2]


def test_results_and_models_are_read_only(prostate):
    boot = prostate.fit(2).bootstrap(3)
    text = str(boot.summary())
    for values in (boot.params, boot.draws, boot.cv, boot.penalty_weights):
        values.iloc[0] = 9
    boot.selected.clear()
    prostate.exog[:] = prostate.endog[:] = 0
    assert str(boot.summary()) == str(prostate.fit(2).bootstrap(3).summary()) == text
    for target, name in [(boot, "params"), (boot, "other"), (prostate, "formula")]:
        with pytest.raises(AttributeError):
            setattr(target, name, 1)
