"""arbo inside real CHAP, and in its own backtest, on monthly dengue in Laos and Vietnam.

    python -m benchmarks.chap

CHAP is installed into `.venv-chap/` with micromamba, unless ARBO_CHAP names its `chap` command.
"""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arbo.data.periods import MONTHLY
from benchmarks.common import RESULTS, ROOT, arbo, data, final_panel, markdown
from benchmarks.skill import read_record

_CHAP, _PYTHON = "chap-core==2.5.1", "python=3.13"
_COUNTRIES = ("laos", "vietnam")
_SPANS = {"2008-09": ("2009-12", 8), "2010": ("2010-12", 4)}  # the data's last month, and the splits
_MONTHS_AHEAD = 3
_COLUMNS = {
    "location": "location",
    "cases": "disease_cases",
    "population": "population",
    "rain": "rainfall",
    "temp_mean": "mean_temperature",
}
# Runs in CHAP's environment, which can open its results. CHAP itself gives no 95% coverage.
_COVERAGE = """
import sys, xarray
made = xarray.open_dataset(sys.argv[1])
low, high = (made["forecast"].quantile(level, "sample", skipna=False).round() for level in (0.025, 0.975))
seen = made["observed"]
print(float(((low <= seen) & (seen <= high)).sum() / (low + seen).notnull().sum()))
"""


def chap_command() -> Path:
    if "ARBO_CHAP" in os.environ:
        return Path(os.environ["ARBO_CHAP"])
    folder = ROOT / ".venv-chap"
    if not (folder / "bin" / "chap").exists():
        subprocess.run(
            ["micromamba", "create", "-q", "-y", "-p", folder, "-c", "conda-forge", _PYTHON, "pip"],
            check=True,
        )
        subprocess.run([folder / "bin" / "pip", "install", "--quiet", "--no-compile", _CHAP], check=True)
    return folder / "bin" / "chap"


def in_chap(chap: Path, country: str, span: str) -> dict[str, Any]:
    last, splits = _SPANS[span]
    folder = RESULTS / f"chap-{country}-{span}"
    folder.mkdir(parents=True, exist_ok=True)
    rows = pd.read_csv(data(f"panels/{country}_monthly.csv.gz"))
    rows = (
        rows[list(_COLUMNS)].rename(columns=_COLUMNS).assign(time_period=rows["month_start"].str[: len(last)])
    )
    rows[rows["time_period"] <= last].to_csv(folder / "cases.csv", index=False)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def run(*command: object) -> str:
        done = subprocess.run(
            list(map(str, command)), cwd=folder, env=environment, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(done.stderr)
        return done.stdout

    backtest = {"n-periods": _MONTHS_AHEAD, "n-splits": splits, "stride": _MONTHS_AHEAD}
    flags = [f"--backtest-params.{name}={value}" for name, value in backtest.items()]
    run(
        chap,
        "eval",
        "--model-name",
        ROOT / "deploy/chap",
        "--dataset-csv",
        "cases.csv",
        "--output-file",
        "made.nc",
        *flags,
    )
    run(chap, "export-metrics", "--input-files", "made.nc", "--output-file", "metrics.csv")
    metrics = pd.read_csv(folder / "metrics.csv").iloc[0]
    return {
        "Data": f"{country.title()} {span}",
        "CRPS": np.float64(metrics["crps"]),
        "In 80%": np.float64(metrics["coverage_10_90"]),
        "In 95%": float(run(chap.with_name("python"), "-c", _COVERAGE, "made.nc")),
    }


def in_backtest(country: str) -> dict[str, Any]:
    cases, folder = data(f"panels/{country}_monthly.csv.gz"), RESULTS / f"months-{country}"
    span = "--from", "2007-12-31", "--to", "2010-09-30", "--every", _MONTHS_AHEAD
    arbo("backtest", cases, *span, "--out", folder / "forecasts.parquet", "--home", folder)
    record = read_record(folder / "forecasts.parquet", MONTHLY)
    scores = {model: one.headline().metrics() for model, one in record.scored(final_panel(cases)).items()}
    ratios = {model: scored["relative_wis"] for model, scored in scores.items()}
    return {
        "Data": country.title(),
        **ratios,
        "targets": int(scores["champion"]["targets"]),
        "In 95%": scores["champion"]["coverage_95"],
    }


def main() -> None:
    markdown([in_backtest(country) for country in _COUNTRIES])
    chap = chap_command()
    markdown([in_chap(chap, country, span) for country in _COUNTRIES for span in _SPANS])


if __name__ == "__main__":
    main()
