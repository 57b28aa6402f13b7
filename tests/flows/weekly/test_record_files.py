from dataclasses import replace

import numpy as np
import pytest

from arbo.data.weeks import WEEK
from arbo.engine.replay import hindcast_job, reusable
from arbo.engine.setup import Setup
from arbo.engine.step import Pins
from arbo.models.catalogue import choose_lineup
from arbo.nowcast.correction import Nowcast
from arbo.settings import Settings
from flows.weekly import record_files
from tests.support import made

CASES = np.random.default_rng(0).poisson(80, 160)
LINEUP = choose_lineup(["baseline"])


def panel_after(weeks, cases=CASES):
    return made.panel(np.append(cases, [80] * weeks), last=made.LAST + weeks * WEEK)


@pytest.fixture
def stored(tmp_path):
    panel, history = panel_after(0), made.history(made.table(CASES, "P0"))
    record = hindcast_job(
        history, Nowcast.of_settled(panel), made.LAST + WEEK, Pins(), Setup(Settings(), LINEUP)
    )()
    record_files.save(tmp_path, panel, record.entries)
    return record


def usable(folder, panel, lineup=LINEUP):
    return reusable(record_files.load(folder, panel), Nowcast.of_settled(panel), Setup(Settings(), lineup))


@pytest.mark.slow
def test_a_later_week_gets_the_record_as_it_was_and_the_same_week_starts_anew(stored, tmp_path):
    loaded = usable(tmp_path, panel_after(1))
    for after, before in zip(loaded.entries, stored.entries, strict=True):
        np.testing.assert_equal(vars(after), vars(replace(before, warnings=after.warnings)))
        assert list(after.warnings) == list(before.warnings) != []
        np.testing.assert_allclose(list(after.warnings.values()), list(before.warnings.values()), rtol=1e-6)
    assert len(loaded.entries) == 26
    assert usable(tmp_path, panel_after(0)) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("panel", "lineup"),
    [
        (panel_after(30), LINEUP),
        (panel_after(1, 7 * CASES), LINEUP),
        (replace(panel_after(1), locations=np.array(["other"], dtype=object)), LINEUP),
        (panel_after(1), choose_lineup(["tests.support.own_models:Vandal"])),
    ],
    ids=["a long pause", "rewritten counts", "other places", "a new model"],
)
def test_a_record_that_no_longer_fits_is_not_used(stored, tmp_path, panel, lineup):
    assert usable(tmp_path, panel, lineup) is None


@pytest.mark.slow
def test_a_damaged_file_is_passed_over(stored, tmp_path):
    (tmp_path / "dengue/2024-W10.npz").write_bytes(b"torn")
    assert usable(tmp_path, panel_after(1)) is None
