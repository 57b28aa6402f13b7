import json
import logging
import re
from dataclasses import replace
from types import SimpleNamespace

import pytest

from arbo.bulletin.omissions import Omissions
from arbo.errors import ArboError, InputError
from arbo.mail import dispatch, post, webhook
from arbo.mail.ledger import WEBHOOK, Ledger
from arbo.settings import Mail, Settings, Team, load_settings
from flows.service.servers import claim_port
from tests.arbo.bulletin import reports
from tests.support.receiver import HANG_UP, receiving

pytestmark = pytest.mark.slow
LINK = "https://example.org/2024-W10"


@pytest.fixture(scope="module")
def report():
    report = reports.one_town()
    report.places["level"] = "severe"
    return report


@pytest.fixture
def hook(tmp_path, pauses, caplog):
    """A receiver that gives its `replies` and then accepts. Its address must reach no log and no ledger."""
    caplog.set_level(logging.DEBUG, "httpx")
    hook = SimpleNamespace(replies=[], ledger=Ledger(tmp_path / "ledger.db"), outbox=tmp_path / "outbox")
    with receiving(lambda _: hook.replies.pop(0) if hook.replies else (200, "ok", {})) as (url, requests):
        hook.url, hook.requests = f"{url}/hooks/s3cret", requests
        hook.team = Team(name="north", webhook=hook.url)
        yield hook
    assert not [record for record in caplog.get_records("call") if "s3cret" in record.getMessage()]
    assert b"s3cret" not in hook.ledger.path.read_bytes()


def run(hook, report, mail=None, preview=None):
    settings = Settings(teams=[hook.team], mail=mail or Mail())
    dispatch.queue(report, hook.ledger, settings, LINK, preview)
    return post.deliver(hook.ledger, settings.mail, hook.outbox, settings.teams)


def test_a_team_without_an_address_is_told_once_in_a_few_lines(hook, report):
    assert [run(hook, report).sent for _ in range(2)] == [1, 0]
    [request] = hook.requests
    body = json.loads(request.body)
    heading, news, action, link = body["text"].splitlines()
    assert (heading, link) == ("arbo, 2024-W10", f"{LINK}/index.html")
    assert news == "Dengue – São José: Grave (novo alerta)."
    assert action.startswith("O que fazer:")
    [place] = body["arbo"]["news"]
    assert [place[key] for key in ("location", "level", "level_before")] == ["4314902", "severe", "calm"]
    assert request.headers["Idempotency-Key"] == body["arbo"]["id"]
    assert not hook.outbox.exists()


def test_a_dry_run_and_old_data_post_nothing(hook, report, tmp_path):
    run(hook, report, preview=tmp_path / "preview")
    run(hook, replace(report, historical=True))
    assert not hook.requests
    assert [path.suffix for path in (*(tmp_path / "preview").iterdir(), *hook.outbox.iterdir())] == [
        ".json"
    ] * 2


@pytest.mark.parametrize("name", ["", "north"])
def test_adding_a_webhook_repeats_nothing(hook, report, name):
    hook.team = Team(name=name, to=["a@example.org"])
    assert run(hook, report).in_outbox == 1
    hook.team = Team(name=name, to=["a@example.org"], webhook=hook.url)
    assert run(hook, report) == post.SendSummary()


@pytest.mark.parametrize("broken", ["mail", "webhook"])
def test_mail_and_webhook_neither_block_nor_repeat_each_other(hook, report, mail_server, broken):
    inbox, mail = mail_server()
    hook.team = Team(name="north", to=["a@example.org"], webhook=hook.url)
    hook.replies = [(404, "Cannot POST /hooks/s3cret", {})] * (broken == "webhook")
    first = run(hook, report, mail if broken == "webhook" else mail.model_copy(update={"port": claim_port()}))
    assert (first.sent, len(first.failures), "s3cret" in first.failures[0]) == (1, 1, False)
    hook.ledger.readdress({"north": ["b@example.org"]})
    assert run(hook, report, mail).sent == 1
    assert [to for to, _ in inbox.received] == [["b@example.org" if broken == "mail" else "a@example.org"]]
    assert len(hook.requests) == 1 + (broken == "webhook")


def test_a_busy_receiver_is_tried_again_when_it_asks(hook, report, pauses):
    hook.replies = [(429, "", {"Retry-After": "20"}), (503, "", {})]
    assert run(hook, report).sent == 1
    assert pauses == [20, 3]
    assert len({request.body for request in hook.requests}) == 1


def test_a_redirect_is_not_followed_and_the_message_can_be_listed_and_dropped(hook, report, arbo):
    hook.replies = [(307, "", {"Location": "/elsewhere"})]
    assert "redirects are not followed" in run(hook, report).failures[0]
    assert len(hook.requests) == 1
    identifier, week, team, _, address, *_ = arbo("mail", "list").stdout.splitlines()[1].split()
    assert (week, team, address) == ("2024-W10", "north", WEBHOOK)
    arbo("mail", "drop", identifier)
    assert not hook.ledger.owed()
    assert run(hook, report).sent == 1


def test_a_message_that_got_no_answer_is_not_posted_twice(hook, report):
    hook.replies = [HANG_UP]
    assert "unconfirmed" in run(hook, report).failures[0]
    run(hook, report)
    assert (len(hook.requests), hook.ledger.owed()[0].unconfirmed) == (1, {WEBHOOK})


def test_the_address_may_come_from_the_environment(hook, report, monkeypatch):
    hook.team = Team(name="north", webhook="$NORTH_WEBHOOK")
    assert "set NORTH_WEBHOOK" in run(hook, report).failures[0]
    monkeypatch.setenv("NORTH_WEBHOOK", hook.url)
    assert run(hook, report).sent == 1


def test_a_receiver_that_is_down_is_not_tried_for_each_message(hook, report):
    hook.team = Team(name="north", webhook=f"http://127.0.0.1:{claim_port()}/s3cret")
    run(hook, report)
    hook.ledger.record("north", {("dengue", "4314902"): ("watch", report.week)}, None)
    run(hook, report)
    errors = [message.errors[WEBHOOK] for message in hook.ledger.owed()]
    assert errors == ["the receiver could not be reached (ConnectError)", None]


def test_the_level_is_posted_though_its_sentence_fails_and_no_bulletin_exists(hook, report, monkeypatch):
    monkeypatch.setattr("arbo.bulletin.sentences.action", lambda *_: 1 / 0)
    dispatch.queue(report, hook.ledger, Settings(teams=[hook.team]), None, None, omissions=Omissions())
    post.deliver(hook.ledger, Mail(), hook.outbox, [hook.team])
    assert json.loads(hook.requests[0].body)["text"].splitlines()[1] == "Dengue, São José: Grave"


def test_a_name_stays_text(hook):
    name = "@all <!here>\n[a](http://x.org) *b* :c: `d` ~e~\u202e"
    report = reports.one_town(name=name)
    report.places["level"] = "severe"
    run(hook, report)
    body = json.loads(hook.requests[0].body)
    _, news, *_ = lines = body["text"].splitlines()
    assert len(lines) == 4
    assert "all" in news
    assert not re.search(r"[@<>\[\]*`~\u202e]|://|:c|x\.org", news)
    assert body["arbo"]["news"][0]["name"].startswith("@all <!here>")


def test_deaths_among_the_places_left_out_are_still_counted(hook):
    report = reports.of(reports.three_towns(), reports.NESTED)
    report.places["level"] = report.places["location"].map({"A": "calm"}).fillna("severe")
    run(hook, report)
    text = json.loads(hook.requests[0].body)["text"]
    assert "Alto" not in text
    assert "The bulletin has 3 more.\nConfirmed deaths this year: 2;" in text


@pytest.mark.parametrize(
    ("url", "keys"),
    [
        ("https://hooks.slack.com/services/key", {"text", "arbo"}),
        ("https://notdiscord.com/key", {"text", "arbo"}),
        ("https://chat.googleapis.com/v1/spaces/key", {"text"}),
        ("https://discord.com/api/webhooks/key", {"content", "allowed_mentions"}),
        ("https://prod-1.westus.logic.azure.com:443/workflows/key", {"type", "attachments"}),
    ],
)
def test_each_receiver_gets_the_body_that_it_takes(url, keys):
    body = webhook.body({"text": f"News\n{LINK}", "arbo": {"link": LINK}}, webhook.format_of(url))
    assert set(body) == keys
    assert all(part in json.dumps(body) for part in ("News", LINK))


def test_the_test_message(hook, arbo, tmp_path):
    (tmp_path / "arbo.toml").write_text(
        f'[[teams]]\nname = "north"\nlanguage = "es"\nwebhook = "{hook.url}"\nwebhook_format = "text"'
    )
    assert arbo("mail", "test", "--team", "north").stdout == "The webhook of north accepted the message.\n"
    assert json.loads(hook.requests[0].body)["text"].startswith("Esta es una prueba")
    hook.replies = [(403, "", {})]
    with pytest.raises(ArboError, match="HTTP 403"):
        arbo("mail", "test", "--team", "north")
    with pytest.raises(InputError, match="It has: 'north'"):
        arbo("mail", "test", "--team", "south")


@pytest.mark.parametrize(
    ("team", "cause"),
    [
        ('name = "north"\nwebhook = "http://example.org/s3cret"', "starts with https://"),
        ('webhook = "https://example.org/s3cret"', "a `webhook` and a `name`"),
        ('name = "north"', "needs an address"),
    ],
)
def test_wrong_settings_are_refused_without_showing_the_address(tmp_path, team, cause):
    (tmp_path / "arbo.toml").write_text(f"[[teams]]\n{team}")
    with pytest.raises(InputError, match=cause) as refusal:
        load_settings(tmp_path / "arbo.toml")
    assert "s3cret" not in str(refusal.value)
