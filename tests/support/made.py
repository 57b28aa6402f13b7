"""Small made-up tables, panels and files."""

import warnings
from datetime import date

import numpy as np
import pandas as pd

from arbo import api
from arbo.data.archive.versions import new_versions
from arbo.data.history import History
from arbo.data.panel import RECENT, Panel
from arbo.indicators.situation import Situation
from arbo.nowcast.correction import Nowcast
from arbo.numerics.quantiles import HORIZON, NORMAL_SCORES
from arbo.settings import Settings

LAST = date(2024, 3, 3)


def weeks(count, last=LAST):
    return np.datetime64(last) - 7 * np.arange(count)[::-1]


def table(cases, location="A", population=100_000, last=LAST, **columns):
    frame = {"location": location, "disease": "dengue", "week_start": weeks(len(cases), last)}
    return pd.DataFrame(frame | {"cases": np.array(cases, float), "population": population} | columns)


def months(places=3, years=6, last="2020-06-01", seed=0):
    """Monthly counts that peak in July, and run higher for two months after a month wetter than usual."""
    random, starts = np.random.default_rng(seed), pd.date_range(end=last, periods=12 * years, freq="MS")
    season, tables = np.cos(2 * np.pi * (starts.month.to_numpy() - 7) / 12), []
    for place in range(places):
        wetness = random.normal(0, 0.6, len(starts) + 2)
        cases = random.poisson(60 * (place + 1) * np.exp(season + wetness[1:-1] + wetness[:-2] / 2))
        columns = {"month_start": starts, "cases": cases, "rain": (100 * np.exp(wetness[2:])).round(1)}
        tables.append(
            pd.DataFrame({"location": f"P{place}", "disease": "dengue", "population": 5e5} | columns)
        )
    return pd.concat(tables, ignore_index=True)


def panel(cases, population=100_000, last=LAST):
    cases = np.atleast_2d(np.array(cases, float))
    places = len(cases)
    return Panel(
        "dengue",
        np.array([f"P{row}" for row in range(places)], dtype=object),
        weeks(cases.shape[1], last),
        cases,
        np.full(cases.shape, population, float),
        np.full(cases.shape, np.nan),
        np.full((places, HORIZON), np.nan),
        np.zeros((places, RECENT)),
    )


def situation(cases, ahead=None, spread=0.2, settings=None, weeks_late=0, **options):
    """Settled counts, and a log-normal forecast around `ahead` (by default the last count)."""
    now = Nowcast.of_settled(panel(cases, **options))
    centre = np.log1p(np.broadcast_to(cases[-1] if ahead is None else ahead, HORIZON))
    forecast = np.expm1(centre[:, None] + spread * NORMAL_SCORES).clip(min=0)[None]
    return Situation(
        now, np.concatenate([now.quantiles, forecast], axis=1).round(), settings or Settings(), weeks_late
    )


def history(observations):
    return History(new_versions(None, observations, date.today()), "dengue")


def read(folder, content, name="file.csv", **options):
    """The table and the notes for a file of this content."""
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_paths(path, **options)


def read_paths(*paths, **options):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        result = api.read(*paths, **options)
    return result, " ".join(str(note.message) for note in notes)


def counts(result):
    period = result["week_start" if "week_start" in result else "month_start"].dt.strftime("%Y-%m-%d")
    return dict(zip(zip(result["location"], period, strict=True), result["cases"], strict=True))


def series(folder, content, **options):
    """For a file of dengue cases: each place's counts in order, with None where unknown, and the notes."""
    result, notes = read(folder, content, **{"disease": "dengue"} | options)
    cases = result["cases"].astype(object).where(result["cases"].notna(), None)
    return cases.groupby(result["location"]).agg(list).to_dict(), notes
