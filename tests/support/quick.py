"""The rule behind `make quick`: a test that starts a server or fits a network is slow, and is left out.

A test is slow if it uses one of `SLOW_FIXTURES`, directly or through another fixture, or if it is marked
`@pytest.mark.slow`. Any other test fails when it starts a server or fits a network.
"""

import socket

import pytest

SLOW_FIXTURES = {"prefect", "service", "dhis", "mail_server", "browser", "real_data"}
FLAG = "ARBO_TEST_IS_QUICK"  # carries the rule into the commands that a test runs


def mark_if_slow(item):
    if SLOW_FIXTURES & set(item.fixturenames):
        item.add_marker("slow")


def forbid_slow_work(patch):
    """`patch` is a MonkeyPatch. arbo listens on a port to see that it is free before it starts any server."""
    import torch

    patch.setenv(FLAG, "1")
    patch.setattr(socket.socket, "listen", _refusal("starts a server, or claims a port for one"))
    patch.setattr(torch.optim.Optimizer, "__init__", _refusal("fits a network"))


def _refusal(deed):
    # pytest's failure is no Exception, so a run cannot take it for a model's fault and carry on.
    return lambda *_, **__: pytest.fail(f"This test {deed}, so it needs @pytest.mark.slow.")
