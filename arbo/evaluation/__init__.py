"""Scores, the champion policy, and the replay that both a weekly run and a backtest are made of."""
