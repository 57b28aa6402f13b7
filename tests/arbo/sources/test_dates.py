import pytest

from arbo.sources.parsing.dates import parse_month

MONTHS = [
    "jan janeiro january ene enero", "fev fevereiro feb february febrero", "mar Março march marzo",
    "abr abril apr april", "mai maio may mayo", "jun junho june junio", "jul julho july julio",
    "ago agosto aug august", "set setembro sep sept september septiembre", "out outubro oct october octubre",
    "nov novembro november noviembre", "dez dezembro dec december dic diciembre",
]  # fmt: skip


@pytest.mark.parametrize(("number", "names"), list(enumerate(MONTHS, 1)))
def test_months_are_read_in_portuguese_english_and_spanish(number, names):
    assert {parse_month(f"{name}/24") for name in names.split()} == {(2024, number)}
