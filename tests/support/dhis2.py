"""A loopback stand-in for DHIS2's Web API, which answers an import as each of its versions does."""

import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

TOKEN = "d2pat_madeUpToken123"
VERSIONS = [37, 38, 42, 43]
CASES, DEATHS, PEOPLE, RAIN = "CasesAaaaa1", "DeathsAaaa1", "PeopleAaaa1", "RainAaaaaa1"
ELEMENTS = {
    CASES: "Dengue cases",
    DEATHS: "Dengue deaths",
    PEOPLE: "Population, total",
    RAIN: "Rainfall (mm)",
}
COUNTRY, PROVINCES = "CountryAaa1", ["ProvinceAa0", "ProvinceAa1", "ProvinceAa2"]
_PATTERNS = {
    "INTEGER_POSITIVE": r"[1-9]\d*",
    "INTEGER_ZERO_OR_POSITIVE": r"\d+",
    "UNIT_INTERVAL": r"1|0(\.\d+)?",
}
_CODES = {
    "element": ("E7610", "E8103"),
    "unit": ("E7612", "E8022"),
    "closed": ("E7641", "E8030"),
    "value": ("E7619", "E8122"),
}


def _units():
    units = [{"id": COUNTRY, "name": "Made-up Land", "level": 1}]
    for at, uid in enumerate(PROVINCES):
        square = [[[at, 0], [at + 1, 0], [at + 1, 1], [at, 1], [at, 0]]]
        unit = {"id": uid, "name": f"Province {at}", "level": 2, "parent": {"id": COUNTRY}}
        units.append(
            unit
            | ({"code": f"P{at}", "geometry": {"type": "Polygon", "coordinates": square}} if at < 2 else {})
        )
    return units


class Dhis2:
    def __init__(self, version=43):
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
        self.url = f"http://127.0.0.1:{self.server.server_port}/dhis"

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *error):
        self.server.shutdown()
        self.server.server_close()

    def answer(self, path, query, sent):
        route = path.removeprefix("/dhis/api/").removesuffix(".json")
        if route == "organisationUnits":
            return self._page(
                route, [one for one in _units() if one["level"] == int(query["level"][0])], query
            )
        if route == "dataElements":
            field, test, text = query["filter"][0].split(":", 2)
            every = [{"id": uid, "name": name} for uid, name in ELEMENTS.items()]
            fits = [
                one
                for one in every
                if (text.lower() in one[field].lower() if test == "ilike" else text == one[field])
            ]
            return self._page(route, fits, query)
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

    def _analytics(self, query):
        asked = dict(dimension.split(":") for dimension in query["dimension"])
        assert asked["ou"] == "LEVEL-2"
        rows = [
            [element, unit, period, f"{value:.1f}"]
            for (element, period, unit), value in reversed(self.analytics.items())
            if element == asked["dx"] and period in asked["pe"].split(";") and value
        ]
        if len(rows) > self.most_rows:
            return 409, {
                "status": "ERROR",
                "message": "Query result set exceeded max limit",
                "errorCode": "E7128",
            }
        return 200, {"headers": [{"name": name} for name in ("dx", "ou", "pe", "value")], "rows": rows}

    def _fault(self, row):
        element = next(
            (one for one in self.metadata["dataElements"] if one["id"] == row["dataElement"]), None
        )
        if element is None:
            return "element"
        if {"id": row["orgUnit"]} not in self.metadata["dataSets"][0]["organisationUnits"]:
            return "unit"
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
