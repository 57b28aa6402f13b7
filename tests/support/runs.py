"""Weekly runs on a small simulated region, in this process or through the command line."""

import email
import email.policy
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import nullcontext

import pandas as pd

from arbo.data import simulate
from arbo.data.weeks import WEEK
from flows.request import Request
from tests.support import command_server, shortcuts

FIRST_DAY, NEXT_DAY = simulate.DAY - WEEK, simulate.DAY
HOSTILE = "=cmd|<script>alert(1)</script> $x$ ../\"'"
SETTINGS = """
[data]
cases = ["cases.csv"]
boundaries = "region.geojson"
[[teams]]
name = "all"
to = ["team@example.org"]
digest = true
[mail]
operator = ["operator@example.org"]
"""


def prepare(root):
    root.mkdir(exist_ok=True)
    region = simulate.region(places=4, years=4)
    region.loc[region["location"] == simulate.location(0), "name"] = HOSTILE
    region.to_csv(root / "cases.csv", index=False)
    (root / "region.geojson").write_text(json.dumps(simulate.boundaries(4)))
    (root / "arbo.toml").write_text(SETTINGS)
    return root


def copy(source, target):
    return shutil.copytree(source, target)


def add_settings(root, text):
    (root / "arbo.toml").write_text((root / "arbo.toml").read_text() + text)


def run(root, day=NEXT_DAY, *, in_full=False, **options):
    """One run in this process. Unless it is `in_full`, it takes the shortcuts in `shortcuts.py`."""
    from flows.service import supervise

    with nullcontext() if in_full else shortcuts.taken():
        return supervise.execute(Request(str(root), as_of=day, **options))[0]


def command(*arguments, cwd=None):
    """Runs `arbo` in a process of its own, which starts with its libraries loaded."""
    return command_server.run(list(map(str, arguments)), cwd)


def fresh_command(*arguments, **options):
    """Runs `arbo` in a new interpreter, as a user does. The options are those of `subprocess.run`."""
    return subprocess.run(
        [sys.executable, "-m", "flows", *map(str, arguments)], capture_output=True, text=True, **options
    )


def command_with_imports(*arguments, **options):
    """What the command printed, and the modules that it loaded."""
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    result = fresh_command(*arguments, env=environment, check=True, **options)
    return result.stdout, {line.split("|")[-1].strip() for line in result.stderr.splitlines()}


def published(root, name, week="latest"):
    return pd.read_csv(root / "published" / week / name, dtype={"location": str})


def outbox(root, to="team@example.org"):
    letters = [
        email.message_from_bytes(path.read_bytes(), policy=email.policy.default)
        for path in sorted(root.glob("outbox/*.eml"))
    ]
    return [letter for letter in letters if to in letter["To"]]


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.3)
