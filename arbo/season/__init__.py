"""Forecasts of whole seasons, and the plans that follow from them."""
