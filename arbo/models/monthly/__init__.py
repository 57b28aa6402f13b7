"""The learned models for data by month."""
