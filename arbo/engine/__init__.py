"""The one engine behind a weekly run, a hindcast and a backtest.

    nowcast -> fit -> predict -> step(predictions, state) -> conclusion, next state

Fitting and predicting depend on the data alone, so any process may do them. The step depends on earlier
weeks, so steps are taken in order. A run takes one step, and `replay` takes one for each past run day.
"""
