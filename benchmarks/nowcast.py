"""The nowcast on Rio's line list of 2010 to 2014, beside the raw counts and a plain chain ladder."""

from datetime import date

import numpy as np

from arbo.backtest import Backtest
from arbo.data.archive.versions import new_versions
from arbo.data.history import History
from arbo.data.panel import RECENT
from arbo.data.periods import WEEKLY
from arbo.data.weeks import WEEK
from arbo.evaluation.scores import covered
from arbo.nowcast.correction import nowcast
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import MEDIAN, NOWCAST_WEEKS
from arbo.sources.files import read_files
from arbo.sources.reading import Options
from benchmarks.common import data, markdown


def plain_ladder(exports: list[Array]) -> Array:
    """Growth factors by age, summed over the last 16 pairs of weekly exports. Each export is [RECENT]."""
    recent = np.nan_to_num(exports[-17:])
    before, after = recent[:-1, 1:].sum(axis=0), recent[1:, :-1].sum(axis=0)
    return np.asarray(recent[-1, 1:] * np.cumprod(np.where(before > 0, after / before.clip(min=1), 1)))


def main() -> None:
    reading = read_files(
        [data("realtime/rio_city_line_list_2010_2014.csv.gz")], Options("dengue", "3304557")
    )[0]
    history = History(new_versions(None, reading.table[~reading.table["partial"]], date.today()), "dengue")
    final = history.as_of(date.today())
    assert final
    exports, truths, quantiles, ladders = [], [], [], []
    for week in Backtest(date(2010, 9, 5), date(2014, 6, 29)).weeks(WEEKLY):
        snapshot = history.as_of(week + WEEK, week)
        assert snapshot
        exports.append(snapshot.panel.cases[0, -RECENT:])
        if week.year > 2010:
            truths.append(final.panel.until(week).cases[0, -NOWCAST_WEEKS:])
            quantiles.append(nowcast(snapshot).quantiles[0].round())
            ladders.append(plain_ladder(exports)[-NOWCAST_WEEKS:])
    truth, ours = np.array(truths), np.array(quantiles)
    medians = {
        "Raw counts": np.array(exports)[-len(truth) :, -NOWCAST_WEEKS:],
        "Plain chain ladder": np.array(ladders),
        "arbo": ours[..., MEDIAN],
    }
    markdown(
        [
            {"Nowcast": name, "Log error": float(np.abs(np.log1p(guess) - np.log1p(truth)).mean())}
            for name, guess in medians.items()
        ]
    )
    print(f"{len(truth)} reference weeks. arbo's 95% interval held {covered(ours, truth, 0.95).mean():.1%}.")


if __name__ == "__main__":
    main()
