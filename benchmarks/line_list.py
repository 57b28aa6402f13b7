"""Reading a simulated line list of national size: 6.5 million rows of 121 columns."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from arbo.data.places import STATE_BY_NUMBER
from benchmarks.common import arbo

_ROWS, _BLOCK = 6_500_000, 250_000


def generate(path: Path) -> int:
    """Returns the number of probable cases."""
    random, probable = np.random.default_rng(0), 0
    towns = np.array([f"{state}{town:04d}" for state in STATE_BY_NUMBER for town in range(1, 207)])
    sizes = random.lognormal(0, 1.6, len(towns))
    filler = ",".join(["2", "", "1", "9", "", "4032", "2"] * 16 + ["SIMULATED", "SIMULATED", "2024-01-01"])
    with path.open("w") as file:
        file.write(
            "ID_AGRAVO,DT_SIN_PRI,DT_NOTIFIC,DT_DIGITA,ID_MN_RESI,CLASSI_FIN,"
            + ",".join(f"C{n}" for n in range(115))
            + "\n"
        )
        for _ in range(_ROWS // _BLOCK):
            onset = np.datetime64("2023-12-31") + (random.beta(2, 4, _BLOCK) * 364).astype(int)
            notified = onset + random.poisson(3, _BLOCK)
            entered = notified + random.geometric(0.08, _BLOCK)
            classes = random.choice(["10", "5", "8", ""], _BLOCK, p=[0.6, 0.2, 0.1, 0.1])
            probable += int((classes != "5").sum())
            columns = [
                *(days.astype(str) for days in (onset, notified, entered)),
                random.choice(towns, _BLOCK, p=sizes / sizes.sum()),
                classes,
            ]
            file.writelines(
                f"A90,{','.join(row)},{filler}\n"
                for row in zip(*(column.tolist() for column in columns), strict=True)
            )
    return probable


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "simulated.csv")
        expected = generate(path)
        run = arbo("read", path)
        print(
            f"{_ROWS:,} simulated rows, {path.stat().st_size / 1e9:.2f} GB: {run.seconds:.0f} s, "
            f"{run.megabytes:.0f} MB."
        )
    print(f"Counted {pd.read_csv(io.StringIO(run.output))['cases'].sum():,} probable cases of {expected:,}.")


if __name__ == "__main__":
    main()
