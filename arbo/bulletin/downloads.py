"""Builds the published tables, and writes them as CSV files with a dictionary of their columns."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from arbo.bulletin import published, sentences
from arbo.bulletin.omissions import STRICT, Omissions
from arbo.bulletin.words import Words
from arbo.data.tables import forecast_csv, forecast_table, to_csv
from arbo.numerics.arrays import Array
from arbo.report import Report

Tables = dict[str, pd.DataFrame]  # by the stem of each one's file name
_MODEL_COLUMN = "model_id"  # first in forecasts.csv; a hubverse file names its model in the file name


def published_tables(report: Report) -> Tables:
    """Build the tables of forecasts.csv, indicators.csv and alerts.csv."""
    forecasts = [_forecasts(report, disease, slice(None)) for disease in report.diseases]
    return {"forecasts": pd.concat(forecasts, ignore_index=True), **place_tables(report)}


def place_tables(report: Report, omissions: Omissions = STRICT) -> Tables:
    """Build the tables of indicators and of alerts, with each alert's reason put into words."""
    words = Words(report.language, report.period)
    marks = {"simulated": report.simulated, "historical": report.historical}
    names = dict(zip(report.places["location"], report.places["name"], strict=True))
    trends = report.alerts[["location", "disease"]].merge(
        report.places[["location", "disease", "trend"]].drop_duplicates(["location", "disease"]), how="left"
    )
    explanations = [
        omissions.attempt(
            f"an explanation in alerts.csv for {alert['location']}",
            partial(sentences.reason, alert, place, alert["location"] in report.in_brazil, words),
            words("omitted.text"),
        )
        for alert, place in zip(report.alerts.to_dict("records"), trends.to_dict("records"), strict=True)
    ]
    alerts = report.alerts.assign(name=report.alerts["location"].map(names), explanation=explanations)
    return {"indicators": report.places.assign(**marks), "alerts": alerts.assign(**marks)}


def dictionary(report: Report, tables: Tables) -> pd.DataFrame:
    """Build the table that explains each column of the forecasts and of `tables`."""
    words = Words(report.language, report.period)
    rows = []
    for name, columns in {"forecasts": _forecast_columns(report), **tables}.items():
        for column in columns:
            key = f"{name}_{column}" if column == "value" else column  # `value` differs between tables
            rows.append((f"{name}.csv", column, words(f"column.{key}")))
    return pd.DataFrame(rows, columns=["file", "column", "meaning"])


def write_csv_files(report: Report, tables: Tables, folder: Path, chunk_places: int) -> dict[str, str]:
    """Write the forecasts and `tables`. Returns each file's name with the `download.` key of its label."""
    hubverse = f"hubverse/{report.last_day}-arbo-champion.csv"
    (folder / hubverse).parent.mkdir(exist_ok=True)
    with (folder / "forecasts.csv").open("wb") as own_file, (folder / hubverse).open("wb") as hub_file:
        header = ",".join(_forecast_columns(report)).encode() + b"\n"
        own_file.write(header)
        hub_file.write(header.partition(b",")[2])
        for disease, part in report.diseases.items():
            for rows in chunks(len(part.places), chunk_places):
                table = _forecasts(report, disease, rows)
                own_file.write(forecast_csv(table))
                hub_file.write(forecast_csv(table.drop(columns=_MODEL_COLUMN)))
    published.write_files(folder, {f"{name}.csv": to_csv(table) for name, table in tables.items()})
    return {f"{name}.csv": name for name in ("forecasts", *tables)} | {hubverse: "hubverse"}


def chunks(count: int, most: int) -> list[Array]:
    """Split the row numbers below `count` into runs of nearly equal length, none longer than `most`."""
    return np.array_split(np.arange(count), max(math.ceil(count / most), 1))


def _forecast_columns(report: Report) -> pd.Index:
    return _forecasts(report, next(iter(report.diseases)), slice(1)).columns


def _forecasts(report: Report, disease: str, rows: Array | slice) -> pd.DataFrame:
    part, model = report.diseases[disease], report.provenance[disease].model
    return forecast_table(
        {model: part.quantiles[rows]}, disease, report.week, part.now.panel.locations[rows], report.period
    )
