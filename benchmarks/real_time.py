"""Nowcasts, forecasts and stalls on real exports, as they stood each week.

python -m benchmarks.real_time [NAME...] [--reuse]
"""

import sys
from datetime import date

import pandas as pd

from arbo.alerts.levels import NO_DATA
from benchmarks.common import RESULTS, data, markdown
from benchmarks.skill import CASES as SKILL_CASES
from benchmarks.skill import Case, backtest, final_panel, forecast_scores


def _case(name: str, first: date, last: date) -> Case:
    return Case(f"realtime/{name}_as_reported.csv.gz", first, last, 1, f"realtime/{name}_settled.csv.gz")


CASES = {
    "real-time": SKILL_CASES["real-time"],
    "puerto-rico": _case("puerto_rico", date(2007, 1, 7), date(2009, 12, 27)),
    "towns": _case("towns", date(2024, 4, 14), date(2024, 4, 21)),
    "es-outage": _case("es_towns", date(2024, 4, 28), date(2024, 9, 15)),
    "es-after": _case("es_towns", date(2024, 10, 6), date(2024, 12, 15)),
    "es-2025": _case("es_towns", date(2025, 1, 19), date(2025, 5, 4)),
}
_WITHOUT_OUTCOMES = ("es-2025",)  # the settled counts end before these weeks


def main() -> None:
    RESULTS.mkdir(exist_ok=True)
    rows = []
    for name in [name for name in CASES if name in sys.argv] or CASES:
        case, out = CASES[name], RESULTS / f"{name}.parquet"
        record = backtest(case, data(case.file), out, "--reuse" in sys.argv)
        levels = pd.read_csv(out.with_suffix(".levels.csv"))["level"]
        scores = (
            {}
            if name in _WITHOUT_OUTCOMES
            else forecast_scores(record, final_panel(data(case.truth or case.file)))
        )
        rows.append({"panel": name, **scores, NO_DATA: float((levels == NO_DATA).mean())})
    markdown(rows)


if __name__ == "__main__":
    main()
