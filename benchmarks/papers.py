"""The papers' figures beside arbo's, all through the public interface."""

import warnings
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from arbo import api
from benchmarks.common import data, markdown

# Faria et al.'s yearly totals for Rio Grande do Sul, 2015 to 2025.
RS_CASES = [1705, 3180, 190, 130, 1670, 4012, 10878, 67290, 38705, 224774, 85087]
RS_POPULATION = 10_882_965
SEASONS = [
    ("RS", date(2023, 10, 8), date(2024, 9, 29)),
    ("RS", date(2024, 10, 6), date(2025, 9, 28)),
    ("SP", date(2023, 10, 8), date(2024, 9, 29)),
]


def index_thresholds() -> tuple[float, float]:
    table = pd.DataFrame(
        {"location": "RS", "year_start": pd.date_range("2015", "2025", freq="YS"), "cases": RS_CASES}
    )
    row = api.fit_incidence(table, population=RS_POPULATION).rows[0]
    return row["index_at_100"], row["index_at_300"]


def erg_waves() -> pd.DataFrame:
    """The paper's table, with `our_a`, `our_gamma`, and how many peaks were found in each period."""
    waves, table = (
        pd.read_csv(data("papers/erg_waves.csv")),
        api.read(data("papers/who_8_countries_monthly.csv")),
    )
    peaks = {}
    for place, own in table.groupby("location"):
        cases = own.set_index("month_start")["cases"]
        peaks[place] = [cases[row["first"] : row["last"]].idxmax() for row in api.fit_erg(own).rows]
    rows = []
    for wave in waves.itertuples():
        first, last = pd.Timestamp(wave.first_month), pd.Timestamp(wave.last_month)
        own = table[table["location"] == wave.location]
        fitted = api.fit_erg(
            own, first=first.date(), last=last.date(), population=wave.paper_population
        ).rows[0]
        rows.append(
            (fitted["a"], fitted["gamma"], sum(first <= peak <= last for peak in peaks[wave.location]))
        )
    return waves.join(pd.DataFrame(rows, columns=["our_a", "our_gamma", "peaks_found"]))


def _r2(table: pd.DataFrame, first: date, last: date) -> float:
    return float(api.fit_sir(table, first=first, last=last).rows[0]["r2"])


def _lstm(recife: pd.DataFrame) -> None:
    rows: list[dict[str, Any]] = []
    for label, table in (("2022", recife[recife["week_start"].dt.year == 2022]), ("All years", recife)):
        default = {row["disease"]: row["rmse"] for row in api.fit_lstm(table).rows} if label != "2022" else {}
        rows += [
            {
                "Data": label, "Disease": row["disease"], "Paper preset": f"{row['rmse']:.1f}",
                "No change": f"{row['rmse_no_change']:.1f}",
                "Default network": f"{default[row['disease']]:.1f}" if default else "too few weeks",
                "Paper preset, standardised": f"{row['rmse_standardised']:.2f}",
                "No change, standardised": f"{row['rmse_standardised_no_change']:.2f}",
            }
            for row in api.fit_lstm(table, preset="paper").rows
        ]  # fmt: skip
    markdown(rows)


def main() -> None:
    warnings.simplefilter("ignore")
    states, recife = api.read(data("panels/states_dengue.csv.gz")), api.read(data("panels/recife.csv"))
    r0 = {
        row["year"]: row["r0"]
        for row in api.fit_r0(
            states[states["location"] == "RS"], first=date(2015, 1, 4), last=date(2025, 12, 27)
        ).rows
        if row["r0"]
    }
    waves, fano = erg_waves(), api.fit_erg(api.read(data("papers/fano_daily.csv"))).rows[0]
    pooled = api.fit_erg(api.read(data("papers/who_8_countries_monthly.csv"))).rows[0]["pooled_rho_a"]
    year: dict[str, Any] = {"first": date(2022, 1, 2), "last": date(2022, 12, 25)}
    recife_r2 = [
        api.fit_sir(recife[recife["disease"] == "dengue"], preset=preset, **year).rows[0]["r2"]
        for preset in ("paper", "default")
    ]
    rows = [
        ("Index at 100 and 300 per 100,000", "1.68, 2.16", "{:.2f}, {:.2f}".format(*index_thresholds())),
        (
            "R0 in RS",
            "2.2 to 4.8, highest in 2024",
            "; ".join(f"{year}: {value:.2f}" for year, value in r0.items()),
        ),
        (
            "54 eRG waves: largest difference in a, gamma",
            "",
            "{:.3f}, {:.3f}".format(
                *(np.abs(waves[name] - waves[f"our_{name}"]).max() for name in ("a", "gamma"))
            ),
        ),
        ("Periods in which exactly one peak is found", "54, by eye", str((waves["peaks_found"] == 1).sum())),
        ("Fano 2024: a, gamma", "8.20, 0.72, on a wider series", f"{fano['a']:.2f}, {fano['gamma']:.2f}"),
        (
            "Next season from a = 8.20, 1.26% warmer",
            "232 cases",
            f"{api.next_season(8.20, 0.0126, 60_000).cases:.0f} cases",
        ),
        (
            "Correlation of a with temperature",
            "0.58 ± 0.28",
            f"{pooled:.2f}, on found waves and national temperatures",
        ),
        *(
            (
                f"SIR R², {place} {first} to {last}",
                "",
                f"{_r2(states[states['location'] == place], first, last):.3f}",
            )
            for place, first, last in SEASONS
        ),
        ("SIR R², Recife 2022: paper preset, default", "not given", "{:.2f}, {:.2f}".format(*recife_r2)),
    ]
    markdown([dict(zip(("Figure", "Paper", "arbo"), row, strict=True)) for row in rows])
    _lstm(recife)


if __name__ == "__main__":
    main()
