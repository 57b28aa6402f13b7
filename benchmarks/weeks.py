"""Twenty weekly runs in one home, each given only the export of its day: time, disk and mail."""

import email
import email.policy
import shutil
from datetime import date
from typing import Any

import pandas as pd

from arbo.data.weeks import WEEK
from benchmarks.common import RESULTS, arbo, data, markdown

_FIRST, _WEEKS = date(2024, 9, 1), 20


def main() -> None:
    home, export = RESULTS / "twenty-weeks", RESULTS / "export.csv"
    shutil.rmtree(home, ignore_errors=True)
    home.mkdir(parents=True)
    versions = pd.read_csv(data("realtime/states_as_reported.csv.gz"), dtype=str)
    rows: list[dict[str, Any]] = []
    for day in (_FIRST + step * WEEK for step in range(_WEEKS)):
        versions[versions["as_of"] <= str(day)].to_csv(export, index=False)
        before = set(home.glob("outbox/*.eml"))
        run = arbo("run", "--home", home, "--cases", export, "--as-of", day, "--to", "team@example.org")
        letters = [
            email.message_from_bytes(path.read_bytes(), policy=email.policy.default)
            for path in set(home.glob("outbox/*.eml")) - before
        ]
        size = sum(path.stat().st_size for path in home.rglob("*") if path.is_file())
        rows.append(
            {
                "As of": day,
                "Seconds": round(run.seconds),
                "Disk MB": round(size / 2**20),
                "Mail": "; ".join(letter["Subject"] for letter in letters),
            }
        )
    markdown(rows)


if __name__ == "__main__":
    main()
