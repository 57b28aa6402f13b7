import numpy as np

from arbo.models.autoregression import Autoregression
from arbo.numerics.quantiles import interval
from tests.support import made


def test_a_busy_place_among_quiet_ones_gets_an_interval_of_its_own_kind():
    random = np.random.default_rng(0)
    panel = made.panel(np.vstack([random.poisson(30, (3, 300)), random.poisson(0.04, (90, 300))]))
    model = Autoregression()
    model.fit(panel)
    low, high = interval(model.predict(panel)[:3, 3], 0.95)  # a Poisson's is 20 to 41
    assert ((low > 10) & (low < 25) & (high > 36) & (high < 70)).all(), (low, high)
