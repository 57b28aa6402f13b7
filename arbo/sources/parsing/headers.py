"""Recognises column headers in Portuguese, Spanish and English. A pattern matches a whole folded header."""

import re
from dataclasses import dataclass
from functools import lru_cache

from arbo.data.text import fold
from arbo.sources.parsing.labels import NOT_CASES

_ILL = r"(?: (?:de|of|por))?(?: (?:dengue|chikungunya|zika))?"
_NUMBER_OF = r"(?:n|no|nr|nro|nu|num|numero|number)"
_COUNT = (
    rf"(?:(?:{_NUMBER_OF}|total|qtd|qtde|quantidade|cantidad|weekly|monthly|daily|new|"
    r"disease|dengue|chikungunya|zika)(?: de| of)? )*"
)
_CASES = rf"{_COUNT}(?:casos?|cases?)"
_OF = r"(?: d[aeo]s?| del| de la| de los| of)?"
_DEATHS = r"(?:deaths|obitos|mortes|defunciones|muertes|fallecidos|fallecimientos)"
_DATE = r"(?:data|dt|fecha|fec|date)"
_TEMP = r"(?:temp|temperatura|temperature|t)"
_UNIT = r"(?: (?:o ?)?c| k| celsius| kelvin| 2m)*"
_ONSET_OR_REPORT = r"(?: .*(?:sintomas?|notific\w*|onset|report\w*)(?: s)?)?"
_CUMULATIVE = r"\b(?:acum|cumul|cum\b|ytd|(?:year )?to date|a la fecha|ate a data|running)"
_MOST_WORDS_IN_LOOSE_MATCH = 5


def _temperature(kinds: str) -> str:
    return rf"(?:{_TEMP}(?: 2m)? ?(?:{kinds})|(?:{kinds}) {_TEMP}){_UNIT}"


# In order: a header takes the first role that fits it.
_ROLES = {
    "as_of": r"as of|versao modelo|issue date|version date",
    "week_start": (
        rf"(?:epi ?)?week (?:start|begin|commenc)\w*(?: date)?|(?:{_DATE}{_OF} )?(?:inicio|ini){_OF} "
        r"(?:semana|se)|semana inicio|data inise"
    ),
    "week_end": (
        rf"(?:epi ?)?week end\w*(?: date)?|(?:{_DATE}{_OF} )?(?:fim|fin|final){_OF} (?:semana|se)|"
        r"semana (?:fim|fin)"
    ),
    "start": rf"(?:calendar |period )?start(?: date)?|(?:{_DATE}{_OF} )?(?:inicio|inicial)|desde",
    "end": rf"(?:calendar |period |target )?end(?: date)?|(?:{_DATE}{_OF} )?(?:fim|fin|final|termino)|hasta",
    "month_start": r"month start",
    "year_start": r"year start",
    "iso_week": r"iso ?week(?: number| no)?|semana iso|week iso",
    "week": (
        rf"se|sem|ew|eweek|wk|sem (?:pri|not)|(?:{_NUMBER_OF}{_OF} |ano |year ?|onset |report\w* |ds )?"
        rf"(?:semanas?|week)(?: epi\w*)?(?: number| no| num)?{_ONSET_OR_REPORT}|"
        r"(?:epi\w*|mmwr|morbidity) ?week(?: number| no)?|sem epid\w*(?: .*)?"
    ),
    "month": rf"(?:ano |year )?(?:mes|month)(?: ano| year)?{_ONSET_OR_REPORT}",
    "year": rf"(?:ano|anio|year|yr|nu ano|(?:epi\w*|iso|mmwr) ?year)(?: epi\w*)?{_ONSET_OR_REPORT}",
    "season": r"season|temporada",
    "onset": (
        rf"(?:symptoms? |illness )?onset(?: date)?|reference date|{_DATE}{_OF} (?:(?:symptoms? )?onset|"
        r"referencia|sin pri|.*sintomas?|ini sin\w*)|ini sin|(?:inicio|primeiros)(?: d[eo]s?)? sintomas|fis"
    ),
    "report": (
        rf"(?:report\w*|notification|notified) date|{_DATE}{_OF} (?:not|notif\w*|report\w*|apertura)|"
        r"reported on"
    ),
    "entry": rf"{_DATE}{_OF} (?:digita\w*|entry|entered|registro|carga|captura)|entry date",
    "date": r"date|data|fecha|dia|day|dt|time|time period|periodo?|pe|period ?(?:id|code|name)",
    "cases_est": r"cas[eo]s est",
    "cases_est_low": r"cas[eo]s est (?:low|min)",
    "cases_est_high": r"cas[eo]s est (?:high|max)",
    "cases": (
        rf"{_CASES}{_ILL}(?: novos| nuevos| semanais| semanales| totais| totales| total| count| n)?|"
        r"dengue total|frequencia|frecuencia|conteo"
    ),
    "probable": rf"(?:{_CASES}{_ILL} )?(?:provaveis|probables?)(?: cases)?{_ILL}|casprov",
    "notified": (
        rf"(?:{_CASES}{_ILL} |{_COUNT})(?:notificad[oa]s|notificacoes|notificaciones|notifications|"
        rf"notified|reportados|reported|suspeitos|sospechosos|suspected)(?: cases)?{_ILL}"
    ),
    "confirmed": rf"(?:{_CASES}{_ILL} )?(?:confirmados|confirmed)(?: cases)?{_ILL}|casconf",
    "deaths_under_investigation": (
        rf"{_COUNT}{_DEATHS} (?:under investigation|em investigacao|en investigacion|en estudio){_ILL}"
    ),
    "deaths": rf"{_COUNT}(?:confirmed )?{_DEATHS}(?: confirmad[oa]s)?{_ILL}",
    "severe": rf"{_COUNT}(?:severe(?: dengue)?(?: cases)?|(?:casos (?:de )?)?(?:dengue )?graves?){_ILL}",
    "hospitalised": (
        rf"{_COUNT}(?:hospitali[sz](?:ed|ations|ados|acoes|aciones)|internacoes|internados|admissions){_ILL}"
    ),
    "outcome": r"(?:tp )?evolucao(?: caso)?|evolucion|con fin|condicion final|outcome|desfecho",
    "admission": r"hospitaliz|(?:st ocorreu |houve )?(?:hospitalizacao|internacao)|hospitalizad[oa]|pac hos",
    "discarded": r"(?:casos )?(?:descartados|discarded)",
    "count": r"dengue|chikungunya|zika|count|n|number|quantidade|qtd|cantidad",
    "total": r"total(?: geral| general| anual)?|soma",
    "value": r"value|valor",
    "population": (
        r"pop|(?:total )?(?:population|populacao|poblacion)(?: total| estimada| residente| \d{4})?|"
        r"habitantes|total pop"
    ),
    "temp_min": _temperature("min|minima|minimum"),
    "temp_max": _temperature("max|maxima|maximum"),
    "temp_mean": _temperature("mean|med|media|promedio|avg|average")
    + rf"|(?:temp|temperatura|temperature){_UNIT}",
    "disease": (
        rf"(?:(?:nome|nombre|nom|id){_OF} )?(?:disease|doenca|enfermedad|agravo|arbovirose|evento|"
        r"padecimiento|diagnos\w+)(?: nombre| nome| name)?|cod eve|co cid"
    ),
    "case_definition": r"case definition(?: standardi[sz]ed)?",
    "source": r"source",
    "date_basis": r"date basis",
    "name": r"name|nome|nombre|location name",
    "age": r"idade|edad(?: anos)?|age(?: years| in years)?|nu idade(?: n)?",
    "sex": r"(?:cs |tp )?(?:sexo|sex|gender|genero)(?: paciente)?",
    "age_group": (
        rf"(?:faixa|fx|grupo|rango){_OF} (?:etari[ao]|idade|edad).*|age ?(?:group|band|range|category)s?"
    ),
    "breakdown": r"raca(?: cor)?|race|etnia|ethnicity",
    "serotype": r"sorotipo|serotype|serotipo",
    "classification": (
        r"(?:tp |final |case )?(?:classifica\w+|clasificacion)(?: final| del caso| resumen)?|classi fin|"
        r"tip cas|tipo (?:de )?caso|tipo dx|estatus caso|case status|ajuste"
    ),
    "record": r"nu notific\w*|consecutiv[eo]|id (?:registro|caso)|(?:case|record) (?:id|number|no)|folio",
    "personal": (
        rf"{_DATE}{_OF} (?:nasc\w*|nacim\w*|nac|nto|birth)|birth ?date|dob|patient (?:name|id)|"
        rf"(?:nm|nome|nombres?|id){_OF} pacient\w*|(?:.* )?apellidos?|surname|(?:first|last) name|cpf|"
        r"dni|curp|"
        r"cedula"
    ),
    "age_unit": r"tipo edad|uni med",
    "ignore": r"notes?|notas?|obs|observa\w+|comments?|comentarios?|fonte|fuente|id|index|uuid|unnamed \d+",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}
# For headers that fit nothing above: the word itself, unless another word shows that something else is meant.
_LOOSE = {
    "count": r"\b(?:casos|cases)\b",
    "temp_mean": r"\btemperatur[ae]\b",
    "population": r"\bpo(?:pula|bla)",
}
_OTHER = re.compile(
    r"\b(?:100|per|percent|prop|grave|sever|alarm|warning|autoc|import|descart|est|prev|predict|forecast|lag|"
    r"anterior|last year|dens|min|max|orvalho|dew|anom|amplit|cpu|male|female|masc|femin|femen|hombres|"
    r"mujeres|malari|cholera|colera|measles|saramp|covid|influenza|lepto|oropouche|typho|diarr|tubercul)"
)

PERIODS = (
    "week_start", "start", "month_start", "onset", "date", "week_end", "end",
    "iso_week", "week", "report", "month",
)  # fmt: skip
COUNTS = ("cases", "probable", "notified", "confirmed", "count", "total", "cumulative", "value")
BREAKDOWNS = ("sex", "age", "age_group", "serotype", "breakdown")
PLACES = ("place", "name")

# Kinds of place, from the widest. Countries disagree on whether a province holds departments or the reverse.
COUNTRY, STATE, DISTRICT, TOWN, NEIGHBOURHOOD, OWN = range(6)
_PLACE_WORDS = {
    COUNTRY: r"country(?: or \w+)?|pais|adm(?:in)? ?0|iso ?3|iso a0",
    STATE: (
        r"(?:regiao )?(?:uf|unidade federacao)|estado|state|entidade?(?: federativa)?|adm(?:in)? ?1|"
        r"provinc\w*|"
        r"departamento|department|de?pto|regiao|region|division|governorate|prefecture|parent"
    ),
    DISTRICT: r"regiao saude.*|health (?:region|district|zone)|adm(?:in)? ?2|county",
    TOWN: (
        r"(?:.* )?municip\w*|mun|mpio|cidade|city|ciudad|town|distrito|district|comuna|canton|adm(?:in)? ?3|"
        r"(?:\w+ )?(?:ibge|geocod\w*)(?: \w+)?|ubigeo|divipola|org(?:ani[sz]ation)? ?unit|ou|local|lugar|"
        r"place|ubicacion|localizacao|mn"
    ),
    NEIGHBOURHOOD: r"bairro|barrio|neighbou?rhood|localidade?|locality|village|parroquia|barangay|ward",
    OWN: r"location",
}
_FILLERS = re.compile(
    r"\b(?:cod|codigo|code|cd|id|co|nome|nombre|name|nm|nom|no|desc|sigla|sg|d[aeo]|del|la|of)\b"
)
_RESIDENCE = re.compile(r"\b(?:resid\w*|resi?|r)\b(?: \w\w$)?")
_ELSEWHERE = re.compile(
    r"\b(?:notific\w*|not|n|infec\w*|ocor\w*|ocur\w*|o|procedencia|asig|atencion)\b(?: \w\w$)?"
)


@dataclass(frozen=True)
class PlaceColumn:
    level: int
    kind: str  # the same for the code and the name of one place
    is_residence: bool | None  # False for the place of notification or infection; None if it does not say


def _plain(header: str) -> str:
    """Fold a header, and remove any footnote mark such as "(1)" from its end."""
    return fold(re.sub(r"\s*[(\[](?:[a-bd-j]|\d)[)\]]\s*$", "", header))


@lru_cache(maxsize=2**12)
def role_of(header: str) -> str | None:
    text = _plain(header)
    if re.search(_CUMULATIVE, text):
        rest = re.sub(rf"{_CUMULATIVE}\w*", "", text).strip()
        return "cumulative" if not rest or role_of(rest) in COUNTS else None
    if exact := next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(text)), None):
        return exact
    if (
        not (_OTHER.search(text) or NOT_CASES.search(text))
        and len(text.split()) <= _MOST_WORDS_IN_LOOSE_MATCH
    ):
        for role, word in _LOOSE.items():
            if re.search(word, text):
                return role
    return "place" if place_column(header) else None


def place_column(header: str) -> PlaceColumn | None:
    text = re.sub(r"(?<=unit)(?=id|name|code)", " ", _plain(header))
    is_residence = True if _RESIDENCE.search(text) else False if _ELSEWHERE.search(text) else None
    kind = " ".join(_FILLERS.sub("", _ELSEWHERE.sub("", _RESIDENCE.sub("", text))).split())
    level = next((level for level, words in _PLACE_WORDS.items() if re.fullmatch(words, kind)), None)
    return None if level is None else PlaceColumn(level, kind, is_residence)


def is_of_onset(header: str) -> bool:
    return bool(re.search(r"sintoma|onset|\bpri\b", fold(header)))
