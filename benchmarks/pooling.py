"""Skill on Rio's municipalities when they are trained alone, and with the rest of the country."""

import sys
from dataclasses import replace

import pandas as pd

from benchmarks.common import RESULTS, data, final_panel, markdown
from benchmarks.skill import CASES, backtest


def main() -> None:
    RESULTS.mkdir(exist_ok=True)
    case = replace(CASES["rio"], every=8)
    rio, nation = (
        pd.read_csv(data(name), dtype=str) for name in (case.file, "panels/brazil_municipalities.csv.gz")
    )
    others = nation[~nation["location"].isin(rio["location"])]
    pd.concat([rio, others]).to_csv(RESULTS / "pooled.csv", index=False)
    # As companions the others train the models, and only Rio's forecasts are kept.
    (RESULTS / "pooled").mkdir(exist_ok=True)
    (RESULTS / "pooled" / "arbo.toml").write_text(
        f"[watch]\ncompanions = {sorted(others['location'].unique())}\n"
    )
    truth, rows = final_panel(data(case.file)), []
    for label, file, name in (
        ("Rio alone", data(case.file), "alone"),
        ("With all of Brazil", RESULTS / "pooled.csv", "pooled"),
    ):
        metrics = (
            backtest(case, file, RESULTS / f"{name}.parquet", reuse="--reuse" in sys.argv)
            .scored(truth)["champion"]
            .headline()
            .metrics()
        )
        rows.append(
            {"Trained on": label, "rWIS": metrics["relative_wis"], "95% coverage": metrics["coverage_95"]}
        )
    markdown(rows)


if __name__ == "__main__":
    main()
