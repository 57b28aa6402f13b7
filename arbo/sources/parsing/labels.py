"""Recognises diseases, totals and unknown places in cells and titles. The patterns match folded text."""

import re

from arbo.data.text import fold

_DISEASES = {
    "dengue": r"dengue|denv|a9[01]0?|a97\d?|dhf|dss|dbd|demam berdarah|sot xuat huyet|"
    + "|".join(map(fold, ("ไข้เลือดออก", "登革熱", "登革热", "денге"))),
    "chikungunya": r"chi[kc]u?ngu\w*|chik\w*|a92 ?0",
    "zika": r"zi[kc]av?|zikavirus|a92 ?[58]",
}
# Beside a disease's name, these words mean that something other than its cases is counted.
NOT_CASES = re.compile(
    r"\b(?:obit|death|dead|muert|mort|defunc|fallec|fatal|letal|hosp|intern|admit|admiss|congenit|microcef|"
    r"microceph|guillain|inciden|taxa|tasa|rate\b|search|vaccin|vacin|vacun)"
)
# Words that name a disease's clinical forms, each of which is a separate part of its cases.
_FORM_WORDS = re.compile(
    r"\b(?:fever|febre|fiebre|ha?emorr\w*|shock|choque|syndrome|sindrome|severe|graves?|non?|nao|classic\w*|"
    r"clasico|with|without|con|com|sin|sem|warning|signs?|sinais|senales|signos|de|del|da|do|por|alarm\w*|"
    r"cases?|casos?|disease|enfermedad|doenca|virus|df|\d)\b"
)
_TOTAL = re.compile(
    r"(?:sub ?|grand |gran )?tota(?:l|ls|is|les)(?: .*)?|.* total|soma|suma?|overall|geral|"
    r"na[ct]ional|nationwide|all island|(?:todo el )?pais|jumlah|"
    r"(?:tod[oa]s|amb[oa]s|all|both)(?: (?:[ao]s |l[ao]s )?(?:sex\w*|gender\w*|genero\w*|ages?|age groups|"
    r"idades|edades|faixas.*|grupos.*|groups|persons|races|serotypes|s[eo]rotipos|regions|districts))?"
)
_UNKNOWN = re.compile(
    r"\b(?:ignorad[oa]s?|ign|em branco|exterior|nao informad[oa]|desconocid[oa]s?|sin (?:especificar|dato|"
    r"informacion)|no especificad[oa]|unknown|unspecified|not (?:stated|specified))\b"
)


def diseases_in(text: str) -> list[str]:
    return [name for name, pattern in _DISEASES.items() if re.search(rf"\b(?:{pattern})\b", fold(text))]


def disease_in(text: str) -> str | None:
    """Return the disease that a title, header, name or ICD code mentions, or None unless it is just one."""
    found = diseases_in(text)
    return found[0] if len(found) == 1 else None


def disease_counted(label: str) -> str | None:
    """Return the disease whose cases a row's label counts. None if it counts deaths, rates or the like."""
    return None if NOT_CASES.search(fold(label)) else disease_in(label)


def is_clinical_form(label: str) -> bool:
    """Whether a label names only a disease or a form of it: "severe dengue" does, "imported dengue" not."""
    return not _FORM_WORDS.sub("", re.sub("|".join(_DISEASES.values()), "", fold(label))).strip()


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(fold(cell)))


def is_unknown(cell: str) -> bool:
    """Whether a label stands for the cases whose place or week was left blank."""
    return bool(_UNKNOWN.search(fold(cell)))
