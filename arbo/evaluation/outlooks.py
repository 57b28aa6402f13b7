"""How often the season outlook's intervals held what the season turned out to be."""

from dataclasses import dataclass, field

import numpy as np

from arbo.data.panel import Panel
from arbo.indicators.situation import Situation
from arbo.numerics.arrays import Array
from arbo.season import outlook as season

_FEWEST_CASES = 30  # a season with fewer has no peak to speak of


@dataclass
class OutlookRecord:
    truth: Panel
    _held: dict[str, list[Array]] = field(default_factory=dict)

    def add(self, situation: Situation) -> None:
        outlook, rows = situation.outlook, self.truth.rows_of(situation.panel.locations)
        end = (situation.panel.reference - self.truth.weeks[0].item()).days // 7
        total, peak = season.outcome(self.truth.settled(), rows, end, outlook.elapsed)
        known = np.isfinite(total + outlook.total[:, 0]) & (rows >= 0)
        # A peak that is long past is trivial to name, so only those still to come are judged too.
        busy = known & (total >= _FEWEST_CASES)
        for name, quantiles, outcome, keep in (
            ("season total", outlook.total, total, known),
            ("peak week", outlook.peak, peak, busy),
            ("peak week, when expected ahead", outlook.peak, peak, busy & (outlook.peak[:, 2] > 0)),
        ):
            within = (quantiles[:, [1, 0]] <= outcome[:, None]) & (outcome[:, None] <= quantiles[:, [3, 4]])
            self._held.setdefault(name, []).append(within[keep])

    def coverage(self) -> list[dict[str, object]]:
        joined = {name: np.concatenate(parts) for name, parts in self._held.items()}
        return [
            {
                "target": name,
                "outlooks": len(held),
                "coverage_80": float(held[:, 0].mean()),
                "coverage_95": float(held[:, 1].mean()),
            }
            for name, held in joined.items()
            if len(held)
        ]
