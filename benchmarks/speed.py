"""Time and memory of a weekly run in a new home: 27 states, then 50, 500 and 5,571 municipalities."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import arbo, data, markdown, peer

_AS_OF = "2024-04-21"
_PEER_SAMPLE = 40


def _run(label: str, file: Path, as_of: str, home: Path) -> dict[str, Any]:
    run = arbo("run", "--home", home, "--cases", file, "--as-of", as_of, "--to", "team@example.org")
    levels = pd.read_csv(home / "published/latest/indicators.csv")["level"]
    return {
        "Run": label,
        "Seconds": round(run.seconds),
        "Peak MB": round(run.megabytes),
        "no_data": int((levels == "no_data").sum()),
    }


def main() -> None:
    national = data("panels/brazil_municipalities.csv.gz")
    table = pd.read_csv(national, dtype={"location": str})
    order = np.random.default_rng(0).permutation(table["location"].unique())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [_run("27 states", data("panels/states_dengue.csv.gz"), "2024-03-10", folder / "states")]
        for count in (50, 500):
            table[table["location"].isin(order[:count])].to_csv(folder / "some.csv", index=False)
            rows.append(_run(f"{count} municipalities", folder / "some.csv", _AS_OF, folder / str(count)))
        rows.append(_run(f"{len(order):,} municipalities", national, _AS_OF, folder / "all"))
        markdown(rows)

        sample = table[table["location"].isin(order[:_PEER_SAMPLE]) & (table["week_start"] < _AS_OF)]
        cases = sample.pivot(index="location", columns="week_start", values="cases").to_numpy(float)
        np.savez(folder / "in.npz", cases=cases[None], refit=[True])
        each = float(peer(folder / "in.npz", folder / "out.npz", "AutoARIMA")) / _PEER_SAMPLE
    total = each * len(order) / 2
    print(
        f"AutoARIMA: {each:.2f} CPU seconds a series on {_PEER_SAMPLE}, or {total:.0f} s for all on "
        "two cores."
    )
    print(f"That is {total / rows[-1]['Seconds']:.1f} times arbo's whole run.")


if __name__ == "__main__":
    main()
