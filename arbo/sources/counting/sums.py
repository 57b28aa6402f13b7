"""Sums that are unknown wherever one of their parts is."""

from typing import Any

import pandas as pd

from arbo.data.observations import counts_in


def strict_sums(groups: Any) -> pd.DataFrame:
    """The cases and outcomes of each group of a table's rows."""
    counts = groups[counts_in(groups.obj)]
    return pd.DataFrame(counts.sum().where(counts.count().eq(groups.size(), axis=0)))
