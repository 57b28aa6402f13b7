"""The day on which a line list was extracted, judged from the days on which its records were entered."""

import pandas as pd

_SHORTEST_SILENCE_DAYS = 4  # from one entry to the next; a weekend makes three
_PACE_DAYS = 28
_FEW_RECORDS, _FEW_SHARE = 5, 0.005  # more than both are never taken for typing errors
# How many entries a silence must lack, at the pace before it, to discredit one record after it.
_DOUBTFUL_WEIGHT, _CONSISTENT_WEIGHT = 5, 500


def extraction_day(entries: pd.DataFrame) -> pd.Timestamp:
    """The last day of entry, passing over a few records that lie alone after a silence.

    `entries` has, by day, the number of `records` and of those that are `consistent`: entered soon after
    their onset and notification. One slip of the hand does not move three dates, so these weigh far more,
    and a village's first case after quiet months is believed.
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
