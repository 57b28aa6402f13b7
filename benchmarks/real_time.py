"""Nowcasts, forecasts and stalls on real exports, as they stood each week.

    python -m benchmarks.real_time [NAME...] [--reuse]

`tuesday` is the states' exports with every date moved from Sunday to Tuesday. The counts are the same, so it
should score as `real-time` does, which is then run beside it.
"""

import sys
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from arbo.alerts.levels import NO_DATA
from benchmarks.common import RESULTS, chosen, data, final_panel, markdown, read_table
from benchmarks.skill import CASES as SKILL_CASES
from benchmarks.skill import Case, backtest, forecast_scores


def _case(name: str, first: date, last: date) -> Case:
    return Case(f"realtime/{name}_as_reported.csv.gz", first, last, 1, f"realtime/{name}_settled.csv.gz")


CASES = {
    "real-time": SKILL_CASES["real-time"],
    "tuesday": SKILL_CASES["real-time"],
    "puerto-rico": _case("puerto_rico", date(2007, 1, 7), date(2009, 12, 27)),
    "towns": _case("towns", date(2024, 4, 14), date(2024, 4, 21)),
    "es-outage": _case("es_towns", date(2024, 4, 28), date(2024, 9, 15)),
    "es-after": _case("es_towns", date(2024, 10, 6), date(2024, 12, 15)),
    "es-2025": _case("es_towns", date(2025, 1, 19), date(2025, 5, 4)),
}
_WITHOUT_OUTCOMES = ("es-2025",)  # the settled counts end before these weeks


def _dated_on_tuesday(file: Path) -> Path:
    exports, moved = read_table(file), RESULTS / "tuesday-exports.csv"
    exports["as_of"] = pd.to_datetime(exports["as_of"]) + pd.Timedelta(days=2)
    exports.to_csv(moved, index=False)
    return moved


def measure(name: str, reuse: bool) -> dict[str, Any]:
    case, out = CASES[name], RESULTS / f"{name}.parquet"
    file = _dated_on_tuesday(data(case.file)) if name == "tuesday" else data(case.file)
    record = backtest(case, file, out, reuse)
    levels = pd.read_csv(out.with_suffix(".levels.csv"))["level"]
    scores = (
        {}
        if name in _WITHOUT_OUTCOMES
        else forecast_scores(record, final_panel(data(case.truth or case.file)))
    )
    return {"panel": name, **scores, NO_DATA: float((levels == NO_DATA).mean())}


def main() -> None:
    RESULTS.mkdir(exist_ok=True)
    names = chosen(CASES)
    if "tuesday" in names and "real-time" not in names:
        names.insert(0, "real-time")
    rows = {name: measure(name, "--reuse" in sys.argv) for name in names}
    markdown(list(rows.values()))
    if "tuesday" in rows:
        print(f"Tuesday's rWIS is {rows['tuesday']['rwis'] / rows['real-time']['rwis']:.3f} times Sunday's.")


if __name__ == "__main__":
    main()
