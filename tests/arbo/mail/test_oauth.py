"""XOAUTH2, against stand-ins for the mail server and for the provider of tokens."""

import base64
import hashlib
import logging
import tarfile
from urllib.parse import parse_qsl, urlsplit

import pytest

from arbo.data.archive.store import Archive
from arbo.data.weeks import WEEK
from arbo.errors import ArboError, InputError
from arbo.mail import oauth, post
from arbo.mail.ledger import Ledger
from arbo.mail.letters import plain_letter
from arbo.settings import Mail
from flows.request import Request
from tests.support import made
from tests.support.loads import add
from tests.support.receiver import receiving

MAILBOX, CLIENT_SECRET = "alerts@example.org", "s3cret-of-the-app"
SCOPES = {
    "microsoft-app": "https://outlook.office365.com/.default",
    "microsoft": "https://outlook.office.com/SMTP.Send offline_access",
    "google": "https://mail.google.com/",
}


class Provider:
    """Issues tokens that the inbox takes. Like Microsoft it rotates refresh tokens, unless it is Google."""

    def __init__(self, kind, inbox):
        self.kind, self.inbox, self.grants, self.lifetime = kind, inbox, [], 3600
        self.refresh_token = self.page = self.reply = None

    def visit(self, page):
        self.page = dict(parse_qsl(urlsplit(page).query))
        return f"{self.page['redirect_uri']}/?code=s3cret-code&state={self.page['state']}"

    def __call__(self, request):
        form = dict(parse_qsl(request.body))
        self.grants.append(grant := form["grant_type"])
        secret = None if self.kind == "microsoft" else CLIENT_SECRET
        if self.reply:
            return self.reply
        if (form.get("client_id"), form.get("client_secret")) != ("app", secret):
            return 401, {"error": "invalid_client", "error_description": f"Bad {form['client_secret']}"}, {}
        if not self._allows(grant, form):
            return 400, {"error": "invalid_grant", "error_description": "Expired. Trace ID: 1"}, {}
        token = {"access_token": f"s3cret-access-{len(self.grants)}", "expires_in": self.lifetime}
        self.inbox.logins.add((MAILBOX, token["access_token"]))
        if grant == "authorization_code" or self.kind == "microsoft":
            token["refresh_token"] = self.refresh_token = f"s3cret-refresh-{len(self.grants)}"
        return 200, token | {"token_type": "Bearer"}, {}

    def _allows(self, grant, form):
        if grant == "client_credentials":
            return form["scope"] == SCOPES[self.kind]
        if grant == "refresh_token":
            return form["refresh_token"] == self.refresh_token
        proof = base64.urlsafe_b64encode(hashlib.sha256(form["code_verifier"].encode()).digest())
        is_offline = self.kind != "google" or self.page["access_type"] == "offline"
        asked = self.page["code_challenge"], self.page["redirect_uri"], self.page["scope"]
        return is_offline and asked == (proof.decode().rstrip("="), form["redirect_uri"], SCOPES[self.kind])


@pytest.fixture
def provider(request, tmp_path, mail_server, monkeypatch, caplog, pauses):
    """A home whose settings reach both stand-ins. No secret may get into its log or its ledger."""
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.ERROR, "mail.log")  # the stand-in's own log
    caplog.handler.setLevel(logging.DEBUG)
    inbox, server = mail_server("starttls")
    provider = Provider(request.param, inbox)
    monkeypatch.setenv(oauth.SECRET_VARIABLE, CLIENT_SECRET)
    with receiving(provider) as (url, _):
        (tmp_path / "arbo.toml").write_text(f"""[mail]
            host = "127.0.0.1"\nport = {server.port}\nca_file = "ca.pem"\nsender = "{MAILBOX}"
            username = "{MAILBOX}"\noauth = "{request.param}"\nclient_id = "app"\ntenant = "town"
            token_url = "{url}/token"\n""")
        provider.mail = Request(str(tmp_path)).settings().mail
        provider.ledger = Ledger(tmp_path / "ledger.db")
        yield provider
    assert not [record for record in caplog.get_records("call") if "s3cret" in record.getMessage()]
    assert b"s3cret" not in provider.ledger.path.read_bytes()


def deliver(provider, *identifiers):
    for identifier in identifiers:
        provider.ledger.record(
            "team", {}, plain_letter(identifier, provider.mail, [MAILBOX], "Subject", "Text")
        )
    return post.deliver(provider.ledger, provider.mail, provider.ledger.path.parent)


@pytest.mark.parametrize("provider", ["microsoft-app"], indirect=True)
@pytest.mark.parametrize(("lifetime", "is_renewed"), [(3600, False), (1, True)])
def test_an_app_uses_one_token_until_it_is_about_to_expire(provider, lifetime, is_renewed):
    provider.lifetime = lifetime
    assert deliver(provider, "a", "b").sent == 2
    assert set(provider.grants) == {"client_credentials"}
    assert (len(provider.grants) > 1) == is_renewed


@pytest.mark.parametrize("provider", ["microsoft", "google"], indirect=True)
def test_a_sign_in_lasts_from_run_to_run_and_is_kept_alive_without_mail(
    provider, arbo, monkeypatch, tmp_path
):
    assert "Run `arbo mail login`" in deliver(provider, "a").failures[0]
    shown = []
    monkeypatch.setattr("flows.commands.mail.print", shown.append, raising=False)
    monkeypatch.setattr("builtins.input", lambda _: provider.visit(shown[0].split()[-1]))
    arbo("mail", "login")
    assert "s3cret" not in str(shown)
    assert [deliver(provider, *ids).sent for ids in ([], [], ["b"])] == [1, 0, 1]
    assert provider.grants == ["authorization_code", *["refresh_token"] * 3]
    stored = tmp_path / ".mail-token.json"
    assert provider.refresh_token in stored.read_text()
    assert stored.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("provider", ["google"], indirect=True)
def test_a_backup_holds_no_sign_in(provider, arbo, tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setattr("flows.home.Home.enter", lambda home: None)  # it would move this process's folders
    oauth.Account(provider.mail).sign_in(provider.visit)
    add(Archive(tmp_path / "archive"), made.table([10] * 30), made.LAST + WEEK)
    arbo("backup", str(backup := tmp_path_factory.mktemp("backups") / "home.tar.gz"))
    with tarfile.open(backup) as bundle:
        files = {one.name: bundle.extractfile(one).read() for one in bundle if one.isfile()}
    assert "arbo.toml" in files
    assert not [name for name, content in files.items() if b"s3cret" in content]


@pytest.mark.parametrize("provider", ["google"], indirect=True)
@pytest.mark.parametrize(
    ("mishap", "advice"),
    [
        (
            "revoked",
            "(invalid_grant: Expired). The sign-in has expired or was revoked. Run `arbo mail login`",
        ),
        ("wrong secret", "ARBO_SMTP_CLIENT_SECRET is right and has not expired"),
        ("no secret", "Set ARBO_SMTP_CLIENT_SECRET"),
        ("damaged file", "is damaged. Run `arbo mail login`"),
        ("other mailbox", "for another app or mailbox"),
        ((503, "down", {}), "Check that this machine can reach 127.0.0.1"),
        ((307, "", {"Location": "/elsewhere"}), "gave no token"),
        ((200, {}, {}), "answer held no token"),
    ],
)
def test_a_failed_login_says_what_to_do_before_an_alert_is_due_and_loses_nothing(
    provider, tmp_path, monkeypatch, mishap, advice
):
    oauth.Account(provider.mail).sign_in(provider.visit)
    if mishap == "revoked":
        provider.refresh_token = None
    elif mishap in ("wrong secret", "no secret"):
        monkeypatch.setenv(oauth.SECRET_VARIABLE, "s3cret-expired" if mishap == "wrong secret" else "")
    elif mishap == "damaged file":
        (tmp_path / ".mail-token.json").write_text("[")
    elif mishap == "other mailbox":
        provider.mail = provider.mail.model_copy(update={"username": "other@example.org"})
    else:
        provider.reply = mishap
    [early] = deliver(provider).failures
    assert len(provider.grants) <= 2  # no redirect was followed
    [late] = deliver(provider, "a").failures
    assert all(advice in line and "s3cret" not in line for line in (early, late))
    assert len(provider.ledger.waiting()) == 1


@pytest.mark.parametrize("provider", ["microsoft-app"], indirect=True)
def test_a_token_that_the_mail_server_refuses_is_explained(provider):
    provider.reply = 200, {"access_token": "s3cret-without-permission", "expires_in": 3600}, {}
    [line] = deliver(provider, "a").failures
    assert "535 5.7.3" in line
    assert "SMTP.SendAsApp" in line
    provider.reply = None
    assert deliver(provider).sent == 1


@pytest.mark.parametrize("provider", ["microsoft"], indirect=True)
@pytest.mark.parametrize(
    ("pasted", "error"),
    [
        ("", "paste the whole address"),
        ("http://localhost:8765/?code=s3cret-code&state=of-another-sign-in", "paste the whole address"),
        ("http://localhost:8765/?error=access_denied&error_description=Needs+approval", "Needs approval"),
    ],
)
def test_a_sign_in_that_goes_wrong_keeps_the_last_one(provider, pasted, error):
    oauth.Account(provider.mail).sign_in(provider.visit)
    with pytest.raises(ArboError, match=error):
        oauth.Account(provider.mail).sign_in(lambda page: pasted)
    assert deliver(provider, "a").sent == 1


def test_incomplete_settings_name_what_is_missing():
    with pytest.raises(ValueError, match="needs `username`, `client_id`, `tenant`, `sender`"):
        Mail(host="smtp.example.org", oauth="microsoft")
    with pytest.raises(InputError, match="`oauth` is not set"):
        oauth.Account(Mail())
