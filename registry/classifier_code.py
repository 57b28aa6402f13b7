"""The code that MLflow stores with each model, in place of a pickle. It must keep working as stored."""

from mlflow.models import set_model

from registry.packaging import PackagedClassifier

set_model(PackagedClassifier())
