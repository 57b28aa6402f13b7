"""A loopback stand-in for DHIS2's Web API, which answers an import as each of its versions does."""

import json
import re
import ssl
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

from arbo.sources.parsing.period_ids import parse_period

TOKEN = "d2pat_madeUpToken123"
VERSIONS = [37, 38, 42, 43]
CASES, DEATHS, PEOPLE, RAIN = "CasesAaaaa1", "DeathsAaaa1", "PeopleAaaa1", "RainAaaaaa1"
ELEMENTS = {
    CASES: "Dengue cases",
    DEATHS: "Dengue deaths",
    PEOPLE: "Population, total",
    RAIN: "Rainfall (mm)",
}
MIXED, INDICATOR = "ReportAaaa1", "IndicatorA1"
ELEMENTS[MIXED] = "Weekly report"
CATEGORIES = {"ChildrenAa1": "Cases, under 5", "AdultsAaaa1": "Cases, 5 and over", "DiedAaaaaa1": "Deaths"}
COUNTRY, PROVINCES = "CountryAaa1", ["ProvinceAa0", "ProvinceAa1", "ProvinceAa2"]
DISTRICTS = ["DistrictAa0", "DistrictAa1", "DistrictAa2"]  # one in each province
_PATTERNS = {
    "INTEGER_POSITIVE": r"[1-9]\d*",
    "INTEGER_ZERO_OR_POSITIVE": r"\d+",
    "UNIT_INTERVAL": r"1|0(\.\d+)?",
}
_CODES = {
    "element": ("E7610", "E8103"),
    "unit": ("E7612", "E8022"),
    "hierarchy": ("E7617", "E8011"),
    "closed unit": (None, "E8031"),
    "access": ("E7601", "E8010"),
    "closed": ("E7641", "E8030"),
    "value": ("E7619", "E8122"),
}


def _units():
    units = [{"id": COUNTRY, "name": "Made-up Land", "level": 1, "path": f"/{COUNTRY}"}]
    for at, uid in enumerate(PROVINCES):
        square = [[[at, 0], [at + 1, 0], [at + 1, 1], [at, 1], [at, 0]]]
        unit = {
            "id": uid,
            "name": f"Province {at}",
            "level": 2,
            "parent": {"id": COUNTRY},
            "path": f"/{COUNTRY}/{uid}",
        }
        district = {"id": DISTRICTS[at], "name": f"District {at}", "level": 3, "parent": {"id": uid}}
        units.append(district | {"path": f"{unit['path']}/{DISTRICTS[at]}"})
        units.append(
            unit
            | ({"code": f"P{at}", "geometry": {"type": "Polygon", "coordinates": square}} if at < 2 else {})
        )
    return units


def _is_within(uid, roots):
    return any(root in one["path"] for one in _units() if one["id"] == uid for root in roots)


def _filtered(objects, query):
    for field, test, text in (one.split(":", 2) for one in query.get("filter", [])):
        fits = {
            "eq": lambda value, text=text: value == text,
            "in": lambda value, text=text: value in text.strip("[]").split(","),
        }.get(test, lambda value, text=text: text.lower() in value.lower())
        objects = [one for one in objects if fits(one[field])]
    return objects


def _error(code, message):
    return 409, {"status": "ERROR", "message": message, "errorCode": code}


class Dhis2:
    def __init__(self, version=43, certificate=None):
        """`certificate`, from trustme, makes it answer by https."""
        self.calendar, self.token_fault, self.most_periods, self.names_units = "iso8601", None, 100, True
        self.sees, self.captures = [COUNTRY], [COUNTRY]  # the user's hierarchies
        self.dates = {}  # a unit's openingDate and closedDate, by its id
        self.needs_sharing = False  # whether the user writes only by the data set's sharing
        self.version, self.analytics, self.values = version, {}, {}  # both by (element, period, unit)
        self.metadata, self.closed, self.bad_units = {"dataElements": [], "dataSets": []}, set(), set()
        self.most_rows, self.posts, self.override, self.posts_left = 100, 0, None, None
        stand_in = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url = urlsplit(self.path)
                sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                if self.headers.get("Authorization") != f"ApiToken {TOKEN}":
                    status, body = 401, {"httpStatusCode": 401, "message": "Unauthorized"}
                elif stand_in.token_fault:
                    status, body = 401, {"httpStatusCode": 401, "message": stand_in.token_fault}
                else:
                    status, body = stand_in.override or stand_in.answer(url.path, parse_qs(url.query), sent)
                content = body if isinstance(body, bytes) else json.dumps(body).encode()
                self.send_response(status)
                self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content)

            do_POST = do_GET

            def log_message(self, *arguments):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if certificate:
            certificate.configure_cert(context := ssl.create_default_context(ssl.Purpose.CLIENT_AUTH))
            self.server.socket = context.wrap_socket(self.server.socket, server_side=True)
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{self.server.server_port}/dhis"

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *error):
        self.server.shutdown()
        self.server.server_close()

    def answer(self, path, query, sent):
        route = path.removeprefix("/dhis/api/").removesuffix(".json")
        if route == "me":
            return 200, {"id": "UserAaaaaa1", "dataViewOrganisationUnits": [{"id": one} for one in self.sees]}
        if route == "systemSettings/keyCalendar":
            return 200, {"keyCalendar": self.calendar}
        if (objects := self._objects(query).get(route)) is not None:
            return self._page(route, _filtered(objects, query), query)
        return self._analytics(query) if route == "analytics" else self._import(query, json.loads(sent))

    def _page(self, kind, objects, query, size=2):
        page = int(query["page"][0])
        pager = {
            "page": page,
            "pageCount": max(-(-len(objects) // size), 1),
            "total": len(objects),
            "pageSize": size,
        }
        return 200, {"pager": pager, kind: objects[(page - 1) * size : page * size]}

    def _objects(self, query):
        def element(uid, name):
            combos = CATEGORIES if uid == MIXED else {"DefaultAaa1": "default"}
            listed = [{"id": combo, "name": label} for combo, label in combos.items()]
            return {"id": uid, "name": name, "categoryCombo": {"categoryOptionCombos": listed}}

        return {
            "organisationUnits": [
                one | self.dates.get(one["id"], {})
                for one in _units()
                if query.get("level") in (None, [str(one["level"])])
            ],
            "dataElements": [*(element(*one) for one in ELEMENTS.items()), *self.metadata["dataElements"]],
            "indicators": [{"id": INDICATOR, "name": "All arboviral cases"}],
            "dataSets": self.metadata["dataSets"],
        }

    def _analytics(self, query):
        asked = {key: items.split(";") for key, items in (one.split(":") for one in query["dimension"])}
        *roots, level = asked["ou"]
        units = [
            one["id"]
            for one in _units()
            if f"LEVEL-{one['level']}" == level and _is_within(one["id"], roots or [COUNTRY])
        ]
        if self.sees and not all(_is_within(unit, self.sees) for unit in units):
            return _error("E7120", "The user may not see one of these units")
        if len(asked["pe"]) > self.most_periods:
            return _error("E7131", "The query timed out")
        sums = Counter()
        for (stored, period, unit), value in reversed(self.analytics.items()):
            for item in {stored, stored.partition(".")[0]}.intersection(asked["dx"]):
                if period in asked["pe"] and unit in units:
                    sums[item, unit, period] += value
        rows = [[*key, f"{value:.1f}"] for key, value in sums.items() if value]
        if len(rows) > self.most_rows:
            return _error("E7128", "Query result set exceeded max limit")
        return 200, {"headers": [{"name": name} for name in ("dx", "ou", "pe", "value")], "rows": rows}

    def _fault(self, row):
        element = next(
            (one for one in self.metadata["dataElements"] if one["id"] == row["dataElement"]), None
        )
        if element is None:
            return "element"
        if {"id": row["orgUnit"]} not in self.metadata["dataSets"][0]["organisationUnits"]:
            return "unit"
        if not _is_within(row["orgUnit"], self.captures):
            return "hierarchy"
        if self.needs_sharing and not self.metadata["dataSets"][0].get("sharing"):
            return "access"
        dates, start = self.dates.get(row["orgUnit"], {}), str(parse_period(row["period"])[1])
        if self.version >= 43 and not dates.get("openingDate", "")[:10] <= start <= dates.get(
            "closedDate", "9"
        ):
            return "closed unit"
        if row["period"] in self.closed:
            return "closed"
        is_sound = (
            re.fullmatch(_PATTERNS[element["valueType"]], row["value"])
            and row["orgUnit"] not in self.bad_units
        )
        return None if is_sound else "value"

    def _import(self, query, body):
        if self.posts_left is not None and (left := self.posts_left - self.posts) <= 0:
            return 503, f"{left} left".encode()
        self.posts += 1
        rows, is_new = body["dataValues"], self.version >= 43
        faults = {at: fault for at, row in enumerate(rows) if (fault := self._fault(row))}
        is_error = is_new and any(fault != "value" for fault in faults.values())
        keeps_zeros = {one["id"] for one in self.metadata["dataElements"] if one.get("zeroIsSignificant")}
        counts = dict.fromkeys(["imported", "updated", "ignored", "deleted"], 0)
        for at, row in enumerate(() if is_error else rows):
            key = row["dataElement"], row["period"], row["orgUnit"]
            is_same = self.values.get(key) == row["value"] and not is_new
            counts["ignored" if at in faults or is_same else "updated"] += 1
            if at not in faults and "dryRun" not in query:
                self.values[key] = row["value"]
                if query.get("importStrategy") == ["DELETE"] or (
                    row["value"] == "0" and key[0] not in keeps_zeros
                ):
                    del self.values[key]
        conflicts = [
            {"object": "x", "value": f"Bad {fault}"}
            | ({"errorCode": _CODES[fault][is_new], "indexes": [at]} if self.version > 37 else {})
            for at, fault in faults.items()
        ]
        if is_error:  # it stops at the first fault, and blames every value
            at, fault = next((at, fault) for at, fault in faults.items() if fault != "value")
            units = sorted({rows[other]["orgUnit"] for other in faults if faults[other] == fault})
            named = units[: 1 if fault == "closed unit" else None] if self.names_units else []
            conflicts = [
                {
                    "value": f"Bad {fault}: {named}",
                    "errorCode": _CODES[fault][1],
                    "indexes": list(range(len(rows))),
                }
            ]
        status = "ERROR" if is_error else "WARNING" if faults else "SUCCESS"
        summary = {"status": status, "importCount": counts, "conflicts": conflicts}
        if self.version == 37:
            return 200, summary
        code = 409 if is_error or (faults and not is_new) else 200
        return code, {
            "httpStatusCode": code,
            "status": status if faults else "OK",
            "message": "Import",
            "response": summary,
        }
