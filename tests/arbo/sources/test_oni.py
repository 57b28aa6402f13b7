from datetime import date

import pytest

from arbo.data.enso import Enso, enso_on
from arbo.errors import InputError
from arbo.sources.formats.oni import read_oni

EXPECTED = {date(2001, 1, 1): -0.5, date(2001, 2, 1): 1.25}


@pytest.mark.parametrize(
    "text",
    [
        "month,oni\n2001-01-01,-0.5\n2001-02-01,1.25\n2001-03-01,\n",
        '\ufeff"ONI";"Month"\r\n1,25;2001-02\r\n−0,5;2001-01\r\n;\r\n',
        " SEAS  YR   TOTAL   ANOM\n  DJF 2001  26.00  -0.50\n  JFM 2001  27.90   1.25\n",
        " 2001 2001\n 2001 -0.50 1.25" + " -99.90" * 10 + "\n -99.9\n Some notes, 2001\n",
    ],
)
def test_each_layout_gives_the_same_months(tmp_path, text):
    (tmp_path / "oni").write_text(text)
    assert read_oni(tmp_path / "oni") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs the columns"),
        ("month,oni\n", "holds no value"),
        ("month,oni\n01/02/2001,0.5\n", "line 2: '01/02/2001' is not a month"),
        ("month,oni\n2001-01,26.4\n", "'26.4' is not an Oceanic"),
        ("month,oni\n2001-01,0,5\n", "line 2 has 3 values"),
        ("month,oni\n2001-01,0.5\n2001-01,0.6\n", "two different values"),
        ("SEAS YR ANOM\nJAN 2001 0.5\n", "'JAN' is not three months"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    (tmp_path / "oni").write_text(text)
    with pytest.raises(InputError, match=message):
        read_oni(tmp_path / "oni")


def test_a_month_is_used_only_once_it_is_published_and_while_it_is_recent():
    oni = {date(2001, month, 1): float(month) for month in range(1, 8)}
    assert enso_on(date(2001, 6, 24), oni) == Enso(date(2001, 4, 1), 4, 3)
    assert [enso_on(date(2001, 7, day), oni).index for day in (9, 10)] == [4, 5]
    assert enso_on(date(2001, 11, 30), oni).index == 7
    assert enso_on(date(2001, 12, 10), oni) is None
