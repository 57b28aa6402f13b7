from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from arbo.mail import post
from flows.cli import app


@pytest.fixture
def pauses(monkeypatch):
    """The seconds of each pause in a delivery, which takes no time."""
    seconds = []
    monkeypatch.setattr(post, "time", SimpleNamespace(sleep=seconds.append))
    return seconds


@pytest.fixture
def arbo(tmp_path):
    """Runs a command in this process, with `tmp_path` as its home."""
    return lambda *arguments: CliRunner().invoke(
        app, [*arguments, "--home", str(tmp_path)], catch_exceptions=False
    )
