"""Spares a test's weekly run the work that the test does not look at, which is about half of the run.

The run's PNG charts are blank, and a new MLflow database is a copy of one that was set up before.
"""

import io
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from PIL import Image

from arbo.bulletin.drawing.svg import Chart

_CHARTS = [
    "arbo.bulletin.drawing.picture.Picture.draw",
    "arbo.evaluation.figures.comparison",
    "arbo.evaluation.figures.one_model",
    "arbo.evaluation.figures.reliability",
]


@contextmanager
def taken():
    from registry.store import _create

    with ExitStack() as stack:
        for chart in _CHARTS:
            stack.enter_context(patch(chart, _blank_png))
        stack.enter_context(
            patch("registry.store._create", lambda path, _: path.write_bytes(_empty_database(_create)))
        )
        yield


def skip_matplotlib(monkeypatch):
    """Lay out the charts of documents and mail as those of pages are, and give blank pictures of them."""

    class Blank(Chart):
        draw = _blank_png

        def __init__(self, *arguments, inches, **options):
            super().__init__(*arguments, **options)

    monkeypatch.setattr("arbo.bulletin.documents.content.Picture", Blank)
    monkeypatch.setattr("arbo.mail.letters.Picture", Blank)
    monkeypatch.setattr("arbo.bulletin.drawing.map.Map.picture", _blank_png)


def _blank_png(*_):
    Image.new("RGB", (60, 20), "white").save(content := io.BytesIO(), "PNG")
    return content.getvalue()


@cache
def _empty_database(create):
    with TemporaryDirectory() as folder:
        create(database := Path(folder, "mlflow.db"), Path(folder, "artifacts"))
        return database.read_bytes()
