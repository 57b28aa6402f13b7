"""`arbo models`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arbo.errors import InputError
from flows import console
from flows.commands import options

if TYPE_CHECKING:
    from registry.champions import Champions

app = typer.Typer(help="The registry: list, promote and roll back models.", no_args_is_help=True)
Disease = Annotated[str | None, typer.Option(help="The disease. It is needed if several are registered.")]
Outbreak = Annotated[
    bool, typer.Option("--outbreak", help="The outbreak classifier, and not the forecaster.")
]

_COLUMNS = [
    "name", "version", "model", "week", "relative_wis", "coverage_95", "rmse", "brier_skill", "share_right",
    "data_digest", "role", "reason",
]  # fmt: skip


@contextmanager
def _registered(home: Path | None, disease: str | None, outbreak: bool) -> Iterator[list["Champions"]]:
    from arbo.data.observations import DISEASES
    from arbo.settings import load_settings

    folder = options.home_at(home)
    uri = load_settings(folder.settings).models.tracking_uri
    if not uri and not (folder.root / "mlflow.db").exists():
        raise InputError(f"No model is registered in {folder.root} yet. `arbo run` registers them.")
    folder.enter()
    folder.find_own_models()
    from flows.faults import explained
    from registry.champions import Champions
    from registry.store import connect

    try:
        store = connect(folder.root, uri)
        wanted = [Champions(store, name, outbreak) for name in DISEASES if (disease or name).lower() == name]
        if not (found := [one for one in wanted if one.current()]):
            raise InputError(
                f"No model is registered for {disease or 'any disease'}. `arbo run` registers them."
            )
        yield found
    except Exception as error:
        raise explained(error, folder, "The command") from None


def _only(found: list["Champions"]) -> "Champions":
    if len(found) > 1:
        raise InputError(f"Say which with --disease: {', '.join(one.disease for one in found)}.")
    return found[0]


@app.command("list")
def list_versions(
    disease: Annotated[str | None, typer.Option(help="List only this disease.")] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Every version, not only each model's newest.")
    ] = False,
    outbreak: Outbreak = False,
    as_json: options.Json = False,
    home: options.HomeFolder = None,
) -> None:
    """List the registered versions with their scores, and say why the champion was chosen."""
    rows = []
    with _registered(home, disease, outbreak) as found:
        for champions in found:
            current, pinned, seen = champions.current(), champions.pinned(), set()
            for version in champions.versions():
                is_champion = current is not None and int(version.version) == int(current.version)
                if everything or is_champion or version.tags.get("model") not in seen:
                    role = ("champion, pinned" if pinned else "champion") if is_champion else None
                    rows.append(
                        {
                            **version.tags,
                            "name": champions.name,
                            "version": int(version.version),
                            "role": role,
                        }
                    )
                seen.add(version.tags.get("model"))
    if as_json:
        print(json.dumps(rows))
    else:
        console.show_table(rows, _COLUMNS)


@app.command()
def promote(
    target: Annotated[
        str,
        typer.Argument(
            metavar="VERSION|MODEL|auto",
            help="A version stays as it is; a model is still retrained weekly; `auto` unpins.",
        ),
    ],
    disease: Disease = None,
    outbreak: Outbreak = False,
    home: options.HomeFolder = None,
) -> None:
    """Make a version or model the champion, and pin it there."""
    with _registered(home, disease, outbreak) as found, options.home_at(home).lock():
        _announce(home, _only(found), _only(found).promote(target))


@app.command()
def rollback(disease: Disease = None, outbreak: Outbreak = False, home: options.HomeFolder = None) -> None:
    """Return to the champion before this one, and pin it."""
    with _registered(home, disease, outbreak) as found, options.home_at(home).lock():
        _announce(home, _only(found), _only(found).rollback())


def _announce(home: Path | None, champions: "Champions", version: int | None) -> None:
    from registry import pins

    pins.note(options.home_at(home).root, champions.key, champions.pin())
    flag = " --outbreak" if champions.of_outbreaks else ""
    if version is None:
        print(f"{champions.name} is unpinned; the next run chooses its champion.")
    else:
        print(
            f"Version {version} ({champions.champion_model()}) is the champion of {champions.name} until "
            f"`arbo models promote auto{flag}`. `arbo run` publishes from it."
        )
