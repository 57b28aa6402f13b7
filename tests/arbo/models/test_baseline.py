import numpy as np
import pytest

from arbo.models.baseline import flat
from arbo.numerics.quantiles import LEVELS, MEDIAN
from tests.support import made


@pytest.mark.parametrize("weeks", [40, 160, 300])
def test_the_flat_forecast_is_the_last_known_count_plus_three_years_of_changes_with_both_signs(weeks):
    random = np.random.default_rng(0)
    cases = np.where(random.random((2, weeks)) < 0.1, np.nan, random.poisson(20, (2, weeks)))
    cases[0, -2:] = np.nan
    for forecast, logged in zip(flat(made.panel(cases)), np.log1p(cases), strict=True):
        for step, quantiles in enumerate(forecast, start=1):
            changes = (logged[step:] - logged[:-step])[-156:]
            expected = logged[np.isfinite(logged)][-1] + np.nanquantile([changes, -changes], LEVELS)
            np.testing.assert_allclose(quantiles, expected)


def test_one_week_gives_a_wide_forecast_and_no_week_gives_none():
    forecast = flat(made.panel(np.array([[9.0], [np.nan]])))
    np.testing.assert_allclose(forecast[0, :, MEDIAN], np.log(10))
    assert (np.ptp(forecast[0], axis=-1) > 2).all()
    assert np.isnan(forecast[1]).all()
