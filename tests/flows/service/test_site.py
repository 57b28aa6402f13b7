import logging

import httpx
import pytest

from arbo.errors import ArboError, InputError
from flows.service import site

pytestmark = pytest.mark.slow
LOOPBACK = "127.0.0.1"


@pytest.fixture
def published(tmp_path, monkeypatch):
    monkeypatch.delenv(site.PASSWORD_VARIABLE, raising=False)
    folder = tmp_path / "published"
    for week in ("2025-W08", "2025-W09", ".draft-2025-W10"):
        (folder / week).mkdir(parents=True)
        (folder / week / "index.html").write_text(week)
    (folder / "latest").symlink_to("2025-W08")
    (tmp_path / "arbo.toml").write_text("private")
    return folder


def get(port, path="", **options):
    return httpx.get(f"http://{LOOPBACK}:{port}/{path}", follow_redirects=True, trust_env=False, **options)


def test_the_front_page_follows_latest_and_visits_are_not_logged(published, caplog):
    caplog.set_level(logging.INFO)
    with site.serving(published, LOOPBACK, 0) as port:
        first = get(port)
        (published / "latest").unlink()
        (published / "latest").symlink_to("2025-W09")
        assert (first.url.path, first.text, get(port, "latest").text) == ("/latest/", "2025-W08", "2025-W09")
    assert [answer.headers["Cache-Control"] for answer in (*first.history, first)] == ["no-cache"] * 2
    assert not [record for record in caplog.records if record.name.startswith("uvicorn")]


def test_drafts_and_files_outside_the_folder_are_hidden(published):
    paths = [".draft-2025-W10/", "%2edraft-2025-W10/index.html", "%2e%2e/arbo.toml", "latest/%00", "missing"]
    with site.serving(published, LOOPBACK, 0) as port:
        assert {get(port, path).status_code for path in paths} == {404}


def test_a_password_is_needed_beyond_loopback_and_asked_for_once_set(published, monkeypatch):
    with pytest.raises(InputError, match=site.PASSWORD_VARIABLE), site.serving(published, "0.0.0.0", 0):
        pass
    monkeypatch.setenv(site.PASSWORD_VARIABLE, "sésamo")
    with site.serving(published, LOOPBACK, 0) as port:
        answers = [get(port, "latest/", auth=auth) for auth in (None, ("a", "wrong"), ("a", "sésamo"))]
        answers.append(get(port, headers={"Authorization": "Basic x"}))
    assert [answer.status_code for answer in answers] == [401, 401, 200, 401]
    assert answers[0].headers["WWW-Authenticate"].startswith("Basic")


def test_it_starts_before_the_first_week_and_holds_its_port_until_it_ends(published):
    with site.serving(published / "absent", LOOPBACK, 0) as port:
        assert (get(port).text, get(port, "latest/").status_code) == (
            "No bulletin has been published yet",
            404,
        )
        with pytest.raises(ArboError, match=f"Port {port} "), site.serving(published, LOOPBACK, port):
            pass
    with site.serving(published, LOOPBACK, port):
        assert get(port).status_code == 200


def test_a_large_page_travels_compressed(published):
    (published / "latest/index.html").write_text("<tr>" * 10_000)
    with site.serving(published, LOOPBACK, 0) as port:
        answer = get(port)
    assert (answer.text, answer.num_bytes_downloaded < 1000) == ("<tr>" * 10_000, True)
