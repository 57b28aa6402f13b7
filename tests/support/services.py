"""A loopback stand-in for InfoDengue, Open-Meteo, IBGE and SINAN's portal, with their known faults."""

import json
import threading
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from epiweeks import Week

from arbo.settings import Services

TOWNS = {"4314902": "Porto Alegre - RS", "4302303": "Bom Jesus - RS", "2201903": "Bom Jesus - PI"}
STANDARD_KEY = "of-the-standard-plan"  # Open-Meteo takes it for forecasts, and not for its archive
FAULTS = {
    "error as text": (200, b"[EE] error_message: Disease sent is empty."),
    "error as JSON": (200, b'{"error_message": "The diseases available are: dengue"}'),
    "error as broken JSON": (200, b'{"error_message": "relation "x" does not exist"}'),
    "broken off": (200, b'[{"SE": 202401, "casos": 1 Unexpected error while streaming data: x'),
    "web page": (200, b"<html>Maintenance</html>"),
    "wrong shape": (200, b'[{"other": 1}]'),
    "overloaded": (503, b""),
    "gateway": (504, b""),
    "minutely limit": (429, b'{"error":true,"reason":"Minutely API request limit exceeded."}'),
    "cut short": (None, b"[{"),
}


class StandIn:
    def __init__(self):
        self.requests, self.faults, self.cases, self.files = [], [], {}, {}
        self.version, self.blank_days, self.down = date.today(), set(), False
        stand_in = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url = urlsplit(self.path)
                query = dict(parse_qsl(url.query))
                stand_in.requests.append((url.path, query))
                status, body = (
                    (503, b"")
                    if stand_in.down
                    else stand_in.faults.pop(0)
                    if stand_in.faults
                    else stand_in.answer(url.path, query)
                )
                tag = f'"{hash(body)}"'
                if self.headers.get("If-None-Match") == tag:
                    status, body = 304, b""
                stand_in.last_status = status
                self.send_response(status or 200)
                self.send_header("ETag", tag)
                self.send_header("Content-Length", str(len(body) + (0 if status else 99)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *arguments):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        base = f"http://127.0.0.1:{self.server.server_port}"
        urls = {
            name: f"{base}/{name}"
            for name in ("infodengue", "sinan", "open_meteo_archive", "open_meteo_forecast", "ibge")
        }
        self.settings = Services(**urls, attempts=2, pause_seconds=0)

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *error):
        self.server.shutdown()
        self.server.server_close()

    def environment(self):
        return {
            f"ARBO_SERVICES__{name.upper()}": str(value) for name, value in self.settings.model_dump().items()
        }

    def answer(self, path, query):
        if path.startswith("/sinan"):
            name = path.rpartition("/")[2]
            return (200, self.files[name]) if name in self.files else (403, b"AccessDenied")
        if "archive" in path and query.get("apikey") == STANDARD_KEY:
            return 403, b'{"error":true,"reason":"This needs a higher plan"}'
        route = self._infodengue if "alertcity" in path else self._ibge if "ibge" in path else self._weather
        return 200, json.dumps(route(path, query)).encode()

    def _infodengue(self, path, query):
        first, last = (
            int(query.get(f"ey_{end}", 1)) * 100 + int(query.get(f"ew_{end}", 1)) for end in ("start", "end")
        )
        return [
            {
                "data_iniSE": int(datetime(*sunday.timetuple()[:3], tzinfo=UTC).timestamp() * 1000),
                "SE": number,
                "casos_est": float(cases),
                "casos_est_min": cases,
                "casos_est_max": None,
                "casos": cases,
                "id": 431490220240119884,
                "versao_modelo": str(self.version),
                "pop": "1332570",
                "tempmin": None,
                "tempmed": "24.125",
                "casprov": None,
                "notif_accum_year": 0,
            }
            for sunday, cases in sorted(
                self.cases.get((query["geocode"], query["disease"]), {}).items(), reverse=True
            )
            if first <= (number := int(Week.fromdate(sunday).cdcformat())) <= last
        ]

    def _weather(self, path, query):
        today = date.today()
        if "forecast" in path:
            first, last = (
                today - timedelta(int(query["past_days"])),
                today + timedelta(int(query["forecast_days"]) - 1),
            )
        else:
            first, last = date.fromisoformat(query["start_date"]), date.fromisoformat(query["end_date"])
        days = [first + timedelta(step) for step in range((last - first).days + 1)]
        places = [
            {
                "daily": {"time": list(map(str, days))}
                | {
                    name: [None if day in self.blank_days else 20.0 + index for day in days]
                    for name in query["daily"].split(",")
                }
            }
            for index, _ in enumerate(query["latitude"].split(","))
        ]
        return places if len(places) > 1 else places[0]

    def _ibge(self, path, query):
        if "agregados" in path:
            series = [
                {"localidade": {"id": code, "nome": name}, "serie": {"2025": "12345"}}
                for code, name in TOWNS.items()
            ]
            return [{"resultados": [{"series": series}]}]
        codes = [*TOWNS, "4300001"] if query["intrarregiao"] == "municipio" else ["43"]
        return {
            "type": "FeatureCollection",
            "features": [
                {
                    "properties": {"codarea": code},
                    "geometry": {
                        "type": "Polygon",
                        "coordinates": [[[-51 - x, -30], [-52 - x, -30], [-52 - x, -29], [-51 - x, -29]]],
                    },
                }
                for x, code in enumerate(codes)
            ],
        }
