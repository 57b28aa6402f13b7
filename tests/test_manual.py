"""The manual's examples, run as a reader would run them."""

import os
import re
import subprocess
import sys
from pathlib import Path

from arbo.data import simulate
from tests.support import runs

ROOT = Path(__file__).parents[1]


def test_the_python_page(prefect, tmp_path):
    simulate.region(3, 3).to_csv(tmp_path / "simulated-cases.csv", index=False)
    (tmp_path / "arbo.toml").write_text('[data]\ncases = ["simulated-cases.csv"]\n')
    program = []
    for language, code in re.findall(r"(?s)```(\w+)\n(.*?)```", (ROOT / "docs/python.md").read_text()):
        if module := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / module[1]).write_text(code)
        elif language == "python":
            program.append(code)
        else:
            command = [str(Path(sys.executable).with_name("arbo")), *code.split()[1:]]
            program.append(f"import subprocess; subprocess.run({command!r}, check=True)")
    # Runs in this process leave the address of their own registry in the environment.
    environment = {
        name: value
        for name, value in os.environ.items()
        if not re.fullmatch("MLFLOW_(TRACKING|REGISTRY)_URI", name)
    }
    environment["MPLBACKEND"] = "agg"
    result = subprocess.run(
        [sys.executable, "-c", "\n".join(program)],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert "viewStateShareKey" in result.stdout
    assert {path.name for path in tmp_path.glob("*.png")} == {"forecast.png", "sir.png"}
    assert "random-walk" in runs.command("models", "list", "--home", tmp_path).stdout


def test_only_that_page_has_python_examples_and_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        text = page.read_text()
        assert page.name == "python.md" or "```python" not in text
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", linked.read_text())
                anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
                assert anchor in anchors, (page.name, target, anchor)
