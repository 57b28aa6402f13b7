"""Estimates the day on which a line list was extracted, from the days on which its records were entered."""

import pandas as pd

_SHORTEST_SILENCE_DAYS = 4  # from one entry to the next; a weekend makes three
_PACE_DAYS = 28
_FEW_RECORDS, _FEW_SHARE = 5, 0.005  # late records beyond both limits are never taken for typing errors
# A record after a gap is disbelieved if, at the earlier pace, the gap should have held this many entries.
_DOUBTFUL_WEIGHT, _CONSISTENT_WEIGHT = 5, 500


def extraction_day(entries: pd.DataFrame) -> pd.Timestamp:
    """Return the last day of entry, ignoring a few records whose dates lie long after all the others.

    `entries` has, by day, the number of `records` and of those that are `consistent`: entered soon after
    their onset and notification. One typing error does not move three dates, so these weigh far more, and a
    village's first case after quiet months is believed.
    """
    entries = entries.sort_index()
    records = entries["records"]
    weight = _DOUBTFUL_WEIGHT * (records - entries["consistent"]) + _CONSISTENT_WEIGHT * entries["consistent"]
    silence = entries.index.to_series().diff().shift(-1).dt.days
    pace = records.rolling(f"{_PACE_DAYS}D").sum() / _PACE_DAYS
    later, later_weight = (values.sum() - values.cumsum() for values in (records, weight))
    ends = (
        (silence >= _SHORTEST_SILENCE_DAYS)
        & (later <= max(_FEW_RECORDS, _FEW_SHARE * records.sum()))
        & (later < records.cumsum())
        & (silence * pace > later_weight)
    )
    return pd.Timestamp(ends.idxmax() if ends.any() else entries.index[-1])
