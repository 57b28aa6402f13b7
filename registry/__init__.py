"""MLflow: tracking of scores, packaging of models, and the champion alias."""
