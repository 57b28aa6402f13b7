"""The deployment files, as read by the programs that use them."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DEPLOY = Path(__file__).parents[2] / "deploy"


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not on the PATH")


def test_compose_reads_the_file_and_builds_the_image_once(tmp_path):
    filled_in = tmp_path / "env"
    filled_in.write_text(re.sub(r"(?m)=$", "=example", (DEPLOY / "env.example").read_text()))
    options = ["-f", DEPLOY / "compose.yaml", "--env-file", filled_in, "--profile", "dask"]
    config = subprocess.check_output([program("docker-compose"), *options, "config", "--format", "json"])
    ours = {name: one for name, one in json.loads(config)["services"].items() if one["image"] == "arbo"}
    assert [name for name, service in ours.items() if "build" in service] == ["worker"]
    assert Path(ours["worker"]["build"]["context"], ours["worker"]["build"]["dockerfile"]).is_file()
    assert {service["pull_policy"] for service in ours.values()} == {"never"}


def test_systemd_has_no_complaint_about_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():  # the program that a unit starts must exist
        text = unit.read_text().replace("/opt/arbo/bin", str(Path(sys.executable).parent))
        (tmp_path / unit.name).write_text(text)

    def complaints():
        command = [program("systemd-analyze"), "verify", *tmp_path.iterdir()]
        result = subprocess.run(command, capture_output=True, text=True)
        # A misspelt key is only a warning. Warnings about the system's own units are not ours.
        return result.returncode, [line for line in result.stderr.splitlines() if "arbo" in line]

    assert complaints() == (0, [])
    with (tmp_path / "arbo.service").open("a") as unit:
        unit.write("WantdBy=multi-user.target\n")
    assert complaints()[1]
