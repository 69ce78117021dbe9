import numpy as np
import pytest
from scipy.optimize import lsq_linear

from feedctl.motion.solver.least_squares import least_squares_within


@pytest.mark.parametrize("seed", range(5))
def test_bounds_give_what_another_solver_gives(seed):
    chance = np.random.default_rng(seed)
    effect, wanted, most = chance.normal(size=(30, 8)), chance.normal(size=30), 0.05 * 3**seed
    found = least_squares_within(effect, wanted, np.vstack((np.eye(8), -np.eye(8))), np.full(16, most))
    assert found == pytest.approx(lsq_linear(effect, wanted, (-most, most), method="bvls").x, abs=1e-9)
