"""`arbo init --dhis2` and `arbo dhis2 metadata`, called in this process."""

import json
from datetime import date

import pytest
import trustme

from arbo.dhis2.metadata import element_id
from arbo.dhis2.sending import send
from arbo.errors import InputError, ServiceError
from arbo.sources.services.dhis2.client import connect
from flows.commands import dhis2 as commands
from flows.commands.init_dhis2 import dhis2_settings
from flows.home import Home
from flows.request import Request
from flows.weekly.ingest import gather
from tests.support import runs
from tests.support.dhis2 import CASES, INDICATOR, MIXED, PROVINCES

A, B, C = PROVINCES


def settings_in(folder):
    return Request(str(folder)).settings()


def test_init_makes_a_person_choose_among_cases_and_deaths(dhis, tmp_path):
    def chosen(text):
        given = {"url": dhis.url}
        return dhis2_settings(given, [f"dengue={text}"], None, Home(tmp_path), settings_in(tmp_path))[
            "cases"
        ]["dengue"]

    with pytest.raises(InputError, match=rf"more than cases.*Deaths \({MIXED}.DiedAaaaaa1\)"):
        chosen("Weekly report")
    with pytest.raises(InputError, match="has no category MistypedAa1"):
        chosen(f"{MIXED}.MistypedAa1")
    both = f"{MIXED}.ChildrenAa1;{MIXED}.AdultsAaaa1"
    assert [chosen(text) for text in (both, MIXED, "arboviral")] == [both, MIXED, INDICATOR]
    dhis.calendar = "ethiopian"
    with pytest.raises(ServiceError, match="its calendar is ethiopian"):
        chosen(both)


def test_init_writes_the_root_and_how_to_connect(dhis, tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")
    options = ["--root", "province 1", "--level", "3", "--allow-http", "--ca-file", tmp_path / "ca.pem"]
    done = runs.command(
        "init", "--dhis2", dhis.url, "--element", "dengue=dengue cases", *options, "--home", tmp_path
    )
    assert "1 unit(s) at level 3, such as District 1" in done.stderr
    assert 'ca_file = "ca.pem"' in (tmp_path / "arbo.toml").read_text()
    written = settings_in(tmp_path).dhis2
    assert (written.root, written.allow_http, written.ca_file) == (B, True, str(tmp_path / "ca.pem"))


def test_importing_new_metadata_keeps_the_sharing_and_another_provinces_units(dhis, tmp_path):
    def imported(root):
        """As in DHIS2, an import replaces each object whole."""
        (tmp_path / "arbo.toml").write_text(f'[dhis2]\nurl = "{dhis.url}"\nroot = "{root}"')
        commands.metadata(tmp_path / "metadata.json", tmp_path)
        dhis.metadata = json.loads((tmp_path / "metadata.json").read_text())
        return dhis.metadata["dataSets"][0]

    dhis.needs_sharing, sharing = (
        True,
        {"public": "--------", "users": {"UserAaaaaa1": {"access": "r-rw----"}}},
    )
    imported(A)["sharing"] = sharing
    data_set = imported(B)
    assert (data_set["sharing"], data_set["organisationUnits"]) == (sharing, [{"id": B}, {"id": A}])
    assert len(data_set["dataSetElements"]) == len(dhis.metadata["dataElements"])
    settings, values = (
        settings_in(tmp_path),
        {"202601": {f"{element_id('dengue', 'level', 'Monthly')}.{B}": "5"}},
    )
    with connect(settings.services, settings.dhis2) as client:
        assert send(client, values, tmp_path / "sent.json").written == 1


def test_a_run_leaves_a_closed_unit_out(dhis, tmp_path):
    dhis.analytics = {(CASES, "202001", unit): 5 for unit in PROVINCES}
    dhis.dates = {C: {"closedDate": "2020-06-30T00:00:00.000"}}
    (tmp_path / "arbo.toml").write_text(f'[dhis2]\nurl = "{dhis.url}"\ncases = {{ dengue = "{CASES}" }}')
    assert gather(Home(tmp_path), settings_in(tmp_path), date.today()).ended == {(C, "dengue")}
