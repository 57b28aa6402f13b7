"""statsforecast's AutoARIMA and AutoETS on ln(1 + cases). It runs in its own environment, without arbo.

    peer.py IN.npz OUT.npz MODEL...

IN holds `cases` [reference weeks, places, weeks], each history ending at the last column, and `refit`,
which says at which reference weeks the models are chosen afresh. Prints the CPU seconds of fitting.
"""

import sys
import time
from typing import Any

import numpy as np
from statsforecast.models import AutoARIMA, AutoETS

HORIZON = 8
WIDTHS = [10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 98]
COLUMNS = [*(f"lo-{width}" for width in WIDTHS[::-1]), "mean", *(f"hi-{width}" for width in WIDTHS)]


def yearly_terms(length: int) -> Any:
    angle = 2 * np.pi * np.arange(length) / (365.2425 / 7)
    return np.column_stack([wave(k * angle) for k in (1, 2) for wave in (np.sin, np.cos)])


def forecast_place(name: str, histories: Any, refit: Any) -> Any:
    out, model = np.full((len(histories), HORIZON, len(COLUMNS)), np.nan), None
    for index, history in enumerate(histories):
        known = np.flatnonzero(np.isfinite(history))
        series = np.log1p(np.interp(np.arange(known[0], len(history)), known, history[known]))
        terms = yearly_terms(len(series) + HORIZON)
        past, ahead = (terms[:-HORIZON], terms[-HORIZON:]) if name == "AutoARIMA" else (None, None)
        try:
            if refit[index] or model is None:
                model = (AutoARIMA() if name == "AutoARIMA" else AutoETS()).fit(series, past)
            answer = model.forward(series, HORIZON, X=past, X_future=ahead, level=WIDTHS)
            out[index] = np.column_stack([answer[column] for column in COLUMNS])
        except Exception:  # left as NaN, for which the baseline stands in
            model = None
    return np.expm1(np.sort(out, axis=-1).clip(0, 20))


if __name__ == "__main__":
    given, started = dict(np.load(sys.argv[1])), time.process_time()
    places = given["cases"].transpose(1, 0, 2)
    answers: dict[str, Any] = {
        name: np.stack([forecast_place(name, place, given["refit"]) for place in places], axis=1)
        for name in sys.argv[3:]
    }
    np.savez(sys.argv[2], **answers)
    print(time.process_time() - started)
