"""Whether a load changes settled history by far more than loads usually do, as a wrong file would."""

from collections.abc import Sequence
from datetime import date
from statistics import median

import numpy as np
import pandas as pd

from arbo.data.archive.entries import Rewrite
from arbo.data.archive.versions import SETTLED_AFTER
from arbo.data.observations import KEY

# A count is rewritten if it moves by more than both of these.
_LEAST_SHARE, _LEAST_CASES = 0.2, 2
_FEWEST_WEEKS = 4  # of one series; fewer are a corrected typo
_FEWEST_CASES = 50  # over the whole load
_TIMES_THE_USUAL = 3
_FEWEST_LOADS, _LOADS_COMPARED = 3, 26


def measure(
    stored: pd.DataFrame | None, added: pd.DataFrame, day: date, earlier: Sequence[Rewrite]
) -> Rewrite:
    """What `added` does to the settled counts of `stored`, beside what `earlier` loads did."""
    if stored is None:
        return Rewrite()
    columns, counted = [*KEY, "known_on", "cases"], stored["cases"].notna()
    newest = min(stored["week_start"][counted].max(), pd.Timestamp(day))
    new = added.loc[added["cases"].notna() & (added["week_start"] <= newest - SETTLED_AFTER), columns]
    old = stored.loc[counted & stored["week_start"].isin(new["week_start"].unique()), columns]
    both = _latest(old).merge(_latest(new), on=KEY, suffixes=("", "_new"))
    both["moved"] = (both["cases_new"] - both["cases"]).abs()
    both = both[
        (both["known_on_new"] >= both["known_on"])
        & (both["moved"] > np.maximum(_LEAST_SHARE * both["cases"], _LEAST_CASES))
    ]
    both = both[both.groupby(["location", "disease"])["moved"].transform("size") >= _FEWEST_WEEKS]
    cases = int(both["moved"].sum())
    usual = median(one.cases for one in earlier[-_LOADS_COMPARED:]) if len(earlier) >= _FEWEST_LOADS else 0
    return Rewrite(
        places=both["location"].nunique(),
        weeks=len(both),
        cases=cases,
        is_unusual=cases >= max(_FEWEST_CASES, _TIMES_THE_USUAL * usual),
    )


def _latest(versions: pd.DataFrame) -> pd.DataFrame:
    return versions.sort_values("known_on", kind="stable").drop_duplicates(KEY, keep="last")
