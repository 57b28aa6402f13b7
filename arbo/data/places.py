"""Locations: IBGE codes, states, and what is known about each place."""

import re
import unicodedata
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property

import pandas as pd

from arbo.data.text import fold, listed, one_line
from arbo.errors import InputError

# Abbreviation: IBGE number, name, capital.
STATES = {
    "RO": ("11", "Rondônia", "1100205"), "AC": ("12", "Acre", "1200401"),
    "AM": ("13", "Amazonas", "1302603"), "RR": ("14", "Roraima", "1400100"),
    "PA": ("15", "Pará", "1501402"), "AP": ("16", "Amapá", "1600303"),
    "TO": ("17", "Tocantins", "1721000"), "MA": ("21", "Maranhão", "2111300"),
    "PI": ("22", "Piauí", "2211001"), "CE": ("23", "Ceará", "2304400"),
    "RN": ("24", "Rio Grande do Norte", "2408102"), "PB": ("25", "Paraíba", "2507507"),
    "PE": ("26", "Pernambuco", "2611606"), "AL": ("27", "Alagoas", "2704302"),
    "SE": ("28", "Sergipe", "2800308"), "BA": ("29", "Bahia", "2927408"),
    "MG": ("31", "Minas Gerais", "3106200"), "ES": ("32", "Espírito Santo", "3205309"),
    "RJ": ("33", "Rio de Janeiro", "3304557"), "SP": ("35", "São Paulo", "3550308"),
    "PR": ("41", "Paraná", "4106902"), "SC": ("42", "Santa Catarina", "4205407"),
    "RS": ("43", "Rio Grande do Sul", "4314902"), "MS": ("50", "Mato Grosso do Sul", "5002704"),
    "MT": ("51", "Mato Grosso", "5103403"), "GO": ("52", "Goiás", "5208707"),
    "DF": ("53", "Distrito Federal", "5300108"),
}  # fmt: skip
STATE_BY_NUMBER = {number: state for state, (number, _, _) in STATES.items()}
_STATE_BY_NAME = {fold(name): state for state, (_, name, _) in STATES.items()}
# The only codes whose last digit does not follow from the first six.
_IRREGULAR = {
    code[:6]: code
    for code in (
        "2201919", "2201988", "2202251", "2611533", "3117836", "3152131", "4305871", "5203939", "5203962",
    )
}  # fmt: skip
# The highest number, within its state, of a municipality's code.
_LAST_NUMBERS = {
    "AC": 80, "AL": 940, "AM": 440, "AP": 80, "BA": 3360, "CE": 1410, "DF": 10, "ES": 530, "GO": 2230,
    "MA": 1400, "MG": 7220, "MS": 840, "MT": 895, "PA": 840, "PB": 1740, "PE": 1650, "PI": 1170, "PR": 2880,
    "RJ": 630, "RN": 1500, "RO": 180, "RR": 70, "RS": 2380, "SC": 2000, "SE": 760, "SP": 5730, "TO": 2210,
}  # fmt: skip
COLUMNS = [
    "name",
    "state",
    "population",
    "latitude",
    "longitude",
    "health_region_code",
    "health_region",
    "parent",
]


def complete_code(six: str) -> str:
    """The seven-digit IBGE code: the six digits, and their check digit."""
    digits = "".join(str(int(digit) * weight) for digit, weight in zip(six, (1, 2) * 3, strict=True))
    return _IRREGULAR.get(six, f"{six}{-sum(map(int, digits)) % 10}")


def is_municipality(location: str) -> bool:
    return (
        bool(re.fullmatch(r"[0-9]{7}", location))
        and location[:2] in STATE_BY_NUMBER
        and location[2:6] != "0000"
    )


def could_be_ibge(code: str) -> bool:
    """Whether a code lies in the range of a state's municipalities. 0000, for an unknown town, counts."""
    return code[:2] in STATE_BY_NUMBER and int(code[2:6]) <= _LAST_NUMBERS[STATE_BY_NUMBER[code[:2]]]


def is_brazilian(location: str) -> bool:
    return is_municipality(location) or location in STATES or location in ("BR", "BRA")


def state_of(location: str) -> str | None:
    if is_municipality(location):
        return STATE_BY_NUMBER[location[:2]]
    return location if location in STATES else None


def as_state(text: str) -> str | None:
    """The state meant by `RS`, `43`, `Rio Grande do Sul` or `43 Rio Grande do Sul`."""
    folded = fold(text)
    if folded.upper() in STATES:
        return folded.upper()
    return STATE_BY_NUMBER.get(folded.removesuffix(" 0")) or _STATE_BY_NAME.get(re.sub(r"^\d\d ", "", folded))


def as_location(text: str, in_brazil: bool = True) -> str:
    """One spelling for each place: IBGE's codes completed, states in capitals, names as given."""
    text = unicodedata.normalize("NFC", one_line(text))
    if code := re.fullmatch(r"([0-9]+)(?:[.,]0{1,2})?|((?:[0-9][., ])?[0-9]{3}[., ][0-9]{3})", text):
        digits = code[1] or re.sub(r"\D", "", code[2])
        is_short = in_brazil and len(digits) == 6 and digits[:2] in STATE_BY_NUMBER
        return complete_code(digits) if is_short else digits
    return text.upper() if in_brazil and (text.upper() in STATES or text.upper() == "BR") else text


@dataclass(frozen=True)
class Gazetteer:
    """Names, populations, coordinates and health regions by location. Any of them may be missing."""

    table: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))

    @cached_property
    def _by_name(self) -> dict[str, list[str]]:
        index: dict[str, list[str]] = {}
        for location, name in self.table["name"].dropna().items():
            index.setdefault(fold(name), []).append(location)
        return index

    def named(self, name: str) -> list[str]:
        return self._by_name.get(fold(name), [])

    def column(self, name: str) -> dict[str, str]:
        return dict(self.table[name].dropna().items()) if name in self.table else {}

    def municipalities(self, state: str) -> list[str]:
        return [code for code in self.table.index if is_municipality(code) and state_of(code) == state]

    def resolve(self, text: str) -> str:
        """The location that a person means by a code, a state, `porto alegre` or `Bom Jesus, RS`."""
        location = as_location(text)
        if location in STATES or location in self.table.index:
            return location
        if is_municipality(location) and self.table.empty and complete_code(location[:6]) == location:
            return location
        name, _, state = fold(text).rpartition(" ")
        found = self.named(text) or [code for code in self.named(name) if state_of(code) == state.upper()]
        if len(found) == 1:
            return found[0]
        if found:
            choices = "\n".join(
                f"  {code}  {self.table.at[code, 'name']}, {state_of(code)}" for code in found
            )
            raise InputError(
                f"Several places are called {text!r}. Give the code, or add the state:\n{choices}"
            )
        if whole_state := as_state(text):
            return whole_state
        near = [
            self.table.at[self._by_name[key][0], "name"]
            for key in get_close_matches(fold(text), self._by_name)
        ]
        raise InputError(f"No place is called {text!r}." + (f" Did you mean {listed(near)}?" if near else ""))
