"""Each disease's forecasters and classifiers in MLflow. The alias `champion` marks the published one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from arbo.errors import InputError
from arbo.evaluation.champion import PINNED
from arbo.models.catalogue import CHAMPION
from arbo.models.own import OwnModel
from registry import packaging
from registry.pins import Pin, pin_key
from registry.store import Store

AUTO = "auto"


@dataclass(frozen=True)
class Champions:
    """The registered versions of one disease's forecaster, or of its outbreak classifier.

    An operator's pin is kept in the tag `pinned`. A version number there is published unchanged, and a
    model's name means that each week's new fit of that model is published.
    """

    store: Store
    disease: str
    of_outbreaks: bool = False  # the disease's outbreak classifier, and not its forecaster

    @property
    def key(self) -> str:
        return pin_key(self.disease, self.of_outbreaks)

    @property
    def name(self) -> str:
        return f"arbo-{self.key}"

    def _registered(self) -> tuple[dict[str, str], dict[str, str]] | None:
        """The registered model's tags and aliases, or None if there is none yet."""
        try:
            model = self.store.client.get_registered_model(self.name)
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise
        return model.tags, model.aliases

    def pinned(self) -> str | None:
        return (self._registered() or ({}, {}))[0].get("pinned") or None

    def pin(self) -> Pin | None:
        if not (pinned := self.pinned()):
            return None
        return Pin(self.champion_model() or "", int(pinned)) if pinned.isdigit() else Pin(pinned)

    def current(self) -> ModelVersion | None:
        version = (self._registered() or ({}, {}))[1].get(CHAMPION)
        return self.store.client.get_model_version(self.name, version) if version else None

    def champion_model(self) -> str | None:
        current = self.current()
        return str(current.tags["model"]) if current else None

    def versions(self) -> list[ModelVersion]:
        """Return the registered versions, newest first."""
        found = self.store.client.search_model_versions(f"name = '{self.name}'")
        return sorted(found, key=lambda version: -int(version.version))

    def needed(self) -> set[tuple[str, int]]:
        """Return the versions that must not be deleted: the champion, and the one before it."""
        current = self.current()
        numbers = [current.version, current.tags.get("previous_champion")] if current else []
        return {(self.name, int(number)) for number in numbers if number}

    def register(self, uri: str, run_id: str, tags: Mapping[str, str]) -> int:
        if self._registered() is None:
            gives = "The probability of an epidemic" if self.of_outbreaks else "Weekly forecasts"
            self.store.client.create_registered_model(self.name, description=f"{gives} of {self.disease}")
        model_id = uri.removeprefix("models:/")
        return int(
            self.store.client.create_model_version(
                self.name, uri, run_id, dict(tags), model_id=model_id
            ).version
        )

    def load(self, version: int) -> Any:
        """Load a version, as a `PackagedModel` or a `PackagedClassifier`."""
        return packaging.load_model(f"models:/{self.name}/{version}")

    def move_alias(self, version: int, reason: str, remember: bool = True) -> None:
        client, current = self.store.client, self.current()
        if remember and current and int(current.version) != version:
            client.set_model_version_tag(self.name, str(version), "previous_champion", str(current.version))
        client.set_model_version_tag(self.name, str(version), "reason", reason)
        client.set_registered_model_alias(self.name, CHAMPION, str(version))

    def promote(self, target: str, reason: str = PINNED, remember: bool = True) -> int | None:
        """Pin a version or a model, or hand the choice back to the policy with `auto`."""
        versions = self.versions()
        if not versions:
            raise InputError(f"No model is registered for {self.disease} yet. `arbo run` registers them.")
        if target == AUTO:
            self.store.client.set_registered_model_tag(self.name, "pinned", "")
            return None
        found = next(
            (int(one.version) for one in versions if target in (str(one.version), one.tags.get("model"))),
            None,
        )
        if found is None:
            raise InputError(
                f"{self.name} has no version or model {target!r}. `arbo models list` shows them."
            )
        try:
            forecaster = getattr(self.load(found), "forecaster", None)
            if isinstance(forecaster, OwnModel):
                forecaster.read_name()  # loading alone does not show that its class can still be created
        except Exception as error:
            raise InputError(
                f"Version {found} of {self.name} cannot be loaded, so nothing was changed: {error}"
            ) from error
        self.move_alias(found, reason, remember)
        self.store.client.set_registered_model_tag(self.name, "pinned", target)
        return found

    def rollback(self) -> int | None:
        current = self.current()
        if current is None or "previous_champion" not in current.tags:
            raise InputError(f"{self.name} has no earlier champion to return to.")
        return self.promote(
            current.tags["previous_champion"], f"rolled back from version {current.version}", remember=False
        )


def registered_for(store: Store, disease: str) -> tuple[Champions, Champions]:
    return Champions(store, disease), Champions(store, disease, of_outbreaks=True)
