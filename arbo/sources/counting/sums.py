"""Adds up counts so that a sum is unknown if any of its parts is."""

from typing import Any

import pandas as pd

from arbo.data.observations import counts_in


def strict_sums(groups: Any) -> pd.DataFrame:
    """Add up the cases and outcomes of each group of rows. One unknown count makes its sum unknown."""
    counts = groups[counts_in(groups.obj)]
    return pd.DataFrame(counts.sum().where(counts.count().eq(groups.size(), axis=0)))
