import json

import pandas as pd

from arbo.bulletin import mosqlimate
from tests.arbo.bulletin import reports
from tests.support import made


def test_confirmed_cases_are_never_labelled_as_probable():
    definitions = {"RS": "notified", "SC": "probable", "PR": "confirmed", "SP": None}
    tables = [made.table([50] * 60, state, case_definition=one) for state, one in definitions.items()]
    bodies = json.loads(mosqlimate.files(reports.of(pd.concat(tables, ignore_index=True)))[mosqlimate.FILE])
    assert {body["adm_1"]: body["case_definition"] for body in bodies} == {
        43: "reported",
        42: "probable",
        35: "probable",
    }
