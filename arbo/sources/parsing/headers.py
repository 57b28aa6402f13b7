"""What column headers mean, in Portuguese, Spanish and English. Patterns match folded text, whole."""

import re

from arbo.data.text import fold

_DISEASES = {
    "dengue": r"dengue|denv|a9[01]|a97",
    "chikungunya": r"chik\w*|a92 ?0",
    "zika": r"zi[kc]av?|zikavirus|a92 ?[58]",
}
_ILL = r"(?: (?:de|of|por))?(?: (?:dengue|chikungunya|zika))?"
_COUNT = (
    r"(?:(?:n|no|nr|nro|num|numero|number|total|qtd|qtde|quantidade|cantidad|weekly|monthly|daily|new|"
    r"disease|dengue|chikungunya|zika)(?: de| of)? )*"
)
_CASES = rf"{_COUNT}(?:casos?|cases?)"
_OF = r"(?: d[aeo]| del| de la| of)?"
_HOME = rf"(?:{_OF} (?:resid\w*|res|notifica\w*|not|infec\w*)(?: \w\w)?)?"
_TEMP = r"(?:temp|temperatura|temperature|t)"
_UNIT = r"(?: (?:o ?)?c| k| celsius| kelvin| 2m)*"
_MOST_WORDS_IN_LOOSE_MATCH = 5


def _temperature(kinds: str) -> str:
    return rf"(?:{_TEMP}(?: 2m)? ?(?:{kinds})|(?:{kinds}) {_TEMP}){_UNIT}"


# In order: a header takes the first role that fits it.
_ROLES = {
    "as_of": r"as of|versao modelo",
    "week_start": (
        rf"week (?:start|begin|end)\w*(?: date)?|(?:data |fecha )?(?:inicio|fim|fin){_OF} (?:semana|se)|"
        r"semana inicio|data inise"
    ),
    "month_start": r"month start",
    "year_start": r"year start",
    "week": (
        r"se|sem|ew|(?:ano |year ?)?(?:semana|week)(?: epi\w*| number| no)?(?: .*(?:sintomas?|"
        r"notific\w*)(?: s)?)?|epi\w* ?week|sem epid\w*(?: .*)?|(?:n|no|numero)(?: d[ae])? semana"
    ),
    "month": r"(?:ano |year )?(?:mes|month)(?: ano| year| .*(?:sintomas?|notific\w*)(?: s)?)?",
    "year": r"(?:ano|anio|year|nu ano|epi ?year)(?: epi\w*| .*(?:sintomas?|notific\w*)(?: s)?)?",
    "date": (
        r"date|data|fecha|dia|day|dt|time|time period|periodo?|(?:onset|report|notification|start) date|"
        rf"(?:data|fecha|date){_OF} (?:inicio|onset|notifica\w*|referencia|.*sintomas)"
    ),
    "cases_est": r"cas[eo]s est",
    "cases_est_low": r"cas[eo]s est (?:low|min)",
    "cases_est_high": r"cas[eo]s est (?:high|max)",
    "cases": (
        rf"{_CASES}{_ILL}(?: novos| nuevos| semanais| semanales| totais| totales| total| count| n)?|"
        r"dengue total|frequencia"
    ),
    "probable": rf"(?:{_CASES}{_ILL} )?(?:provaveis|probables?)(?: cases)?{_ILL}|casprov",
    "notified": (
        rf"(?:{_CASES}{_ILL} |{_COUNT})(?:notificad[oa]s|notificacoes|notificaciones|notifications|"
        rf"notified|reportados|reported|suspeitos)(?: cases)?{_ILL}"
    ),
    "confirmed": rf"(?:{_CASES}{_ILL} )?(?:confirmados|confirmed)(?: cases)?{_ILL}|casconf",
    "discarded": r"(?:casos )?(?:descartados|discarded)",
    "count": r"dengue|chikungunya|zika|count|n|quantidade|qtd|cantidad",
    "total": r"total(?: geral| general| anual)?|soma",
    "population": (
        r"pop|(?:total )?(?:population|populacao|poblacion)(?: total| estimada| residente| \d{4})?|"
        r"habitantes|total pop"
    ),
    "temp_min": _temperature("min|minima|minimum"),
    "temp_max": _temperature("max|maxima|maximum"),
    "temp_mean": _temperature("mean|med|media|promedio|avg|average")
    + rf"|(?:temp|temperatura|temperature){_UNIT}",
    "disease": r"disease|doenca|enfermedad|agravo|arbovirose|evento",
    "case_definition": r"case definition",
    "source": r"source",
    "date_basis": r"date basis",
    "code": (
        r"location|location (?:id|code)|(?:municipio )?geocod\w*|(?:cod|codigo|code|cd|id|"
        rf"co){_OF} (?:ibge|mun\w*)(?: \w+)?|ibge(?: code)?|iso3|org ?unit"
    ),
    "town": (
        rf"(?:nome{_OF} )?(?:municipio|municipality|mun|cidade|city|ciudad|town|localidade?|local|lugar|"
        rf"place|ubicacion|localizacao|distrito|district|comuna|canton)(?: nome| name)?{_HOME}|"
        rf".* municip\w*{_HOME}"
    ),
    "name": r"name|nome|nombre|location name",
    "state": rf"(?:regiao )?(?:uf|sg uf|sigla uf|estado|state|unidade da federacao){_HOME}",
    "area": r"provinc\w*|departamento|department|regiao|region|regiao de saude.*",
    "country": r"country|pais",
    "stratum": (
        r"(?:cs )?(?:sexo|sex|gender|genero)|(?:faixa|fx|grupo) (?:etaria|etario|de edad|de idade|"
        r"edad).*|idade|edad|age(?: group| band)?|raca(?: cor)?|race|etnia|sorotipo|serotype|serotipo|"
        r"bairro|barrio"
    ),
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}
# For headers that fit nothing above: the word itself, unless another word shows that something else is meant.
_LOOSE = {
    "count": r"\b(?:casos|cases)\b",
    "temp_mean": r"\btemperatur[ae]\b",
    "population": r"\bpo(?:pula|bla)",
}
_OTHER = re.compile(
    r"\b(?:acum|cumul|inciden|taxa|tasa|rate|100|per|percent|prop|obit|death|muert|grave|sever|hosp|"
    r"intern|autoc|"
    r"import|descart|est|prev|predict|forecast|lag|anterior|dens|min|max|orvalho|dew|anom|amplit|cpu|ytd)"
)
PERIODS = ("week_start", "month_start", "date", "week", "month")
COUNTS = ("cases", "probable", "notified", "confirmed", "count", "total")
PLACES = ("code", "town", "name", "state", "area", "country")


def role_of(header: str) -> str | None:
    text = fold(header)
    exact = (role for role, pattern in _PATTERNS.items() if pattern.fullmatch(text))
    loose = (role for role, word in _LOOSE.items() if re.search(word, text) and not _OTHER.search(text))
    return next(exact, None) or (
        next(loose, None) if len(text.split()) <= _MOST_WORDS_IN_LOOSE_MATCH else None
    )


def diseases_in(text: str) -> list[str]:
    return [name for name, pattern in _DISEASES.items() if re.search(rf"\b(?:{pattern})\b", fold(text))]


def disease_in(text: str) -> str | None:
    """The one disease that a title, header, name or ICD code speaks of."""
    found = diseases_in(text)
    return found[0] if len(found) == 1 else None


def is_total(cell: str) -> bool:
    return bool(re.fullmatch(r"(?:sub ?|grand )?total(?: .*)?|soma|todos|todas|ambos|all|both", fold(cell)))


def is_unknown(cell: str) -> bool:
    """Whether a label is TabNet's for cases whose place or week was left blank."""
    return bool(re.search(r"\b(?:ignorad[oa]s?|ign|em branco|exterior|nao informado)\b", fold(cell)))
