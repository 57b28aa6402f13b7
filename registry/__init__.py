"""Keeps scores and fitted models in MLflow, and marks each disease's champion there."""
