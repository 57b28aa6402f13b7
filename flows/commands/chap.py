"""`arbo chap`: the entry points of `deploy/chap/MLproject`."""

from pathlib import Path
from typing import Annotated

import typer

from flows import console

app = typer.Typer(help="Run as a model inside DHIS2's CHAP platform.", no_args_is_help=True)


@app.command()
def train(
    train_data: Annotated[Path, typer.Argument(help="CHAP's CSV of past cases, by week or by month.")],
    model: Annotated[Path, typer.Argument(help="The file to store the model in.")],
) -> None:
    """Fit the ensemble, and store it."""
    from threadpoolctl import threadpool_limits

    from arbo import chap

    with threadpool_limits(1):
        for note in chap.train(train_data, model):
            console.note(note)


@app.command()
def predict(
    model: Annotated[Path, typer.Argument(help="From `arbo chap train`.")],
    historic_data: Annotated[Path, typer.Argument(help="CHAP's CSV of all cases so far.")],
    future_data: Annotated[Path, typer.Argument(help="CHAP's CSV of the places and periods to forecast.")],
    out_file: Annotated[Path, typer.Argument(help="The CSV of samples to write.")],
) -> None:
    """Write sample paths for each place."""
    from arbo import chap

    for note in chap.predict(model, historic_data, future_data, out_file):
        console.note(note)
