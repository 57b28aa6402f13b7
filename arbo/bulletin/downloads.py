"""The week's figures as files: CSV with a dictionary, a workbook, and the formats of two forecast hubs."""

import io
import json
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from arbo.bulletin import sentences
from arbo.bulletin.words import Words
from arbo.data.places import STATES, is_brazilian, is_municipality, state_of
from arbo.data.tables import forecast_table, to_csv
from arbo.numerics.quantiles import HORIZON, HORIZONS, MEDIAN, interval
from arbo.report import Report

_ICD = {"dengue": "A90", "chikungunya": "A92.0", "zika": "A92.5"}
_DATES = (
    "reference_date",
    "target_end_date",
    "last_data_week",
    "r0_first_week",
    "season_first_week",
    "peak_week",
    "peak_week_low",
    "peak_week_high",
)


def build(edition: Report) -> tuple[dict[str, str | bytes], dict[str, str]]:
    """Contents by file name, and each file's key under [download] in the catalogues."""
    words = Words(edition.language)
    forecasts = pd.concat(
        [
            forecast_table(
                edition.provenance[disease].model,
                disease,
                edition.week,
                report.now.panel.locations,
                report.quantiles,
            )
            for disease, report in edition.diseases.items()
        ]
    )
    marks = {"simulated": edition.simulated, "historical": edition.historical}
    indicators = edition.places.assign(**marks)
    names = dict(zip(indicators["location"], indicators["name"], strict=True))
    explanations = [sentences.reason(alert, words) for alert in edition.alerts.to_dict("records")]
    alerts = edition.alerts.assign(
        name=edition.alerts["location"].map(names), explanation=explanations, **marks
    )
    tables = {"forecasts": forecasts, "indicators": indicators, "alerts": alerts}
    dictionary = pd.DataFrame(
        [
            (
                f"{name}.csv",
                column,
                words(f"column.{name}_{column}" if column == "value" else f"column.{column}"),
            )
            for name, table in tables.items()
            for column in table
        ],
        columns=["file", "column", "meaning"],
    )
    sheets = {
        "indicators": indicators,
        "forecasts": _wide(edition),
        "alerts": alerts,
        "dictionary": dictionary,
    }
    made: list[tuple[str, str, str | bytes]] = [
        ("workbook", "bulletin.xlsx", _workbook(sheets, words)),
        *(
            (name, f"{name}.csv", to_csv(table))
            for name, table in (tables | {"dictionary": dictionary}).items()
        ),
        (
            "hubverse",
            f"hubverse/{edition.saturday}-arbo-champion.csv",
            to_csv(forecasts.drop(columns="model_id")),
        ),
    ]
    if predictions := _mosqlimate(edition):
        made.append(("mosqlimate", "mosqlimate.json", json.dumps(predictions, separators=(",", ":"))))
    return {name: content for _, name, content in made}, {name: key for key, name, _ in made}


def _wide(edition: Report) -> pd.DataFrame:
    """One row for each place and week, which is what people filter and chart in a spreadsheet."""
    parts = []
    for report in edition.diseases.values():
        quantiles, places = report.quantiles, report.places
        part = places.loc[places.index.repeat(len(HORIZONS)), ["location", "name", "disease", "level"]]
        part["horizon"] = np.tile(HORIZONS, len(places))
        part["target_end_date"] = (np.datetime64(edition.saturday) + 7 * part["horizon"].to_numpy()).astype(
            str
        )
        part["median"] = quantiles[..., MEDIAN].ravel()
        for width in (50, 95):
            part[f"low_{width}"], part[f"high_{width}"] = (
                end.ravel() for end in interval(quantiles, width / 100)
            )
        parts.append(part.dropna(subset="median"))
    return pd.concat(parts)


def _workbook(sheets: dict[str, pd.DataFrame], words: Words) -> bytes:
    """Numbers and dates are typed, so Excel shows them in the local format. Text is never a formula."""
    buffer = io.BytesIO()
    options = {
        "in_memory": True,
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "default_date_format": words("format.sheet_date"),
    }
    with xlsxwriter.Workbook(buffer, options) as book:
        bold = book.add_format({"bold": True})
        for name, table in sheets.items():
            sheet = book.add_worksheet(words(f"sheet.{name}"))
            for index, column in enumerate(table):
                cells = table[column].astype(object).where(table[column].notna(), None).tolist()
                sheet.write_string(0, index, column, bold)
                sheet.write_column(
                    1,
                    index,
                    [cell and date.fromisoformat(cell) for cell in cells]
                    if column in _DATES
                    else [_inert(cell) for cell in cells],
                )
                sheet.set_column(
                    index,
                    index,
                    {"name": 28, "meaning": 110, "explanation": 90, "column": 24}.get(
                        column, max(len(column) + 3, 12)
                    ),
                )
            sheet.freeze_panes(1, 2)
            sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    return buffer.getvalue()


def _inert(cell: object) -> object:
    # XlsxWriter takes {=...} for an array formula whatever its options say.
    return f" {cell}" if isinstance(cell, str) and cell.startswith("{=") else cell


def _mosqlimate(edition: Report) -> list[dict[str, Any]]:
    """Bodies for Mosqlimate's upload route. The sender fills in `repository` and `commit`."""
    sundays = (np.datetime64(edition.week) + 7 * HORIZONS[-HORIZON:]).astype(str).tolist()
    predictions = []
    for disease, report in edition.diseases.items():
        for place, quantiles in zip(
            report.places.to_dict("records"), report.quantiles[:, -HORIZON:], strict=True
        ):
            location, state = place["location"], state_of(place["location"])
            if not is_brazilian(location) or place["level"] == "no_data" or np.isnan(quantiles).any():
                continue
            columns = {"date": sundays, "pred": quantiles[:, MEDIAN].tolist()}
            for width in (50, 80, 90, 95):
                columns[f"lower_{width}"], columns[f"upper_{width}"] = (
                    end.tolist() for end in interval(quantiles, width / 100)
                )
            areas = ({"adm_1": int(STATES[state][0])} if state else {}) | (
                {"adm_2": int(location)} if is_municipality(location) else {}
            )
            predictions.append(
                {
                    "repository": "",
                    "commit": "",
                    "description": f"arbo {edition.provenance[disease].model}, {edition.label}",
                    "disease": _ICD[disease],
                    "case_definition": "reported" if place["case_definition"] == "notified" else "probable",
                    "published": False,
                    "adm_level": len(areas),
                    "adm_0": "BRA",
                    **areas,
                    "prediction": [
                        dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
                    ],
                }
            )
    return predictions
