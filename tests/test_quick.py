"""A test that is not marked slow can neither start a server nor fit a network."""

import numpy as np
import pytest

from arbo import api
from arbo.data.weeks import WEEK
from flows.home import Home
from flows.service import servers
from tests.support import made


def test_starting_a_server_fails_a_quick_test(tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    with pytest.raises(pytest.fail.Exception, match="starts a server"):
        servers.use_prefect(Home(tmp_path))


@pytest.mark.parametrize("models", [["lstm"], ["baseline"]], ids=["the LSTM", "the outbreak classifier"])
def test_fitting_a_network_fails_a_quick_test(models):
    wave = 2000 * np.exp(-np.abs(np.arange(200) - 150) / 3)
    table = made.table(np.random.default_rng(0).poisson(5 + wave))
    with pytest.raises(pytest.fail.Exception, match="fits a network"):
        api.forecast(table, made.LAST + WEEK, models=models)
