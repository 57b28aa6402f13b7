"""Talks to the mail server: greets it, logs in, and hands over one message."""

import contextlib
import os
import re
import smtplib
import socket
import ssl
from dataclasses import replace

from arbo.data.text import one_line
from arbo.errors import ArboError, InputError
from arbo.mail.ledger import Letter
from arbo.mail.oauth import Account
from arbo.mail.refusals import Failures, SendFailure, refusal, unconfirmed
from arbo.settings import Mail

PASSWORD_VARIABLE = "ARBO_SMTP_PASSWORD"
_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_CONNECT_SECONDS = 30
# RFC 5321, section 4.5.3.2: how long to wait for the reply to a command, and to the message itself.
_COMMAND_SECONDS, _ACCEPT_SECONDS = 300, 600
_OK, _WILL_FORWARD, _START_INPUT, _CLOSING = 250, 251, 354, 421
_LOGIN_ADVICE = {
    None: f"Check `username` and {PASSWORD_VARIABLE}. Microsoft 365 needs `oauth` under [mail], and Gmail "
    "needs that or an app password.",
    "microsoft-app": "Check that the app has SMTP.SendAsApp and access to the mailbox `username`, and that "
    "Authenticated SMTP is on for that mailbox.",
    "microsoft": "Check that Authenticated SMTP is on for the mailbox, and run `arbo mail login` as "
    "`username`.",
    "google": "Run `arbo mail login`, and sign in as `username`.",
}


class MailServer:
    """The server that `[mail]` names. One OAuth token serves all the messages that it is given."""

    def __init__(self, mail: Mail) -> None:
        self.mail = mail
        self._account = Account(mail) if mail.oauth else None

    def send(self, letter: Letter) -> Failures:
        """Make one attempt to send a message. Returns each address that failed, with the reason."""
        try:
            server = self._connect()
        except (OSError, UnicodeError, ArboError) as error:  # OSError includes SMTP's and TLS's errors
            return dict.fromkeys(letter.addresses, replace(_failure(error), server_unusable=True))
        refused: Failures = {}
        try:
            _set_timeout(server, _COMMAND_SECONDS)
            _name_sender(server, self.mail.sender, len(letter.content))
            for address in letter.addresses:
                code, reply = server.rcpt(address)
                if code == _CLOSING:
                    raise smtplib.SMTPResponseException(code, reply)
                if code not in (_OK, _WILL_FORWARD):
                    refused[address] = refusal(code, reply, of_recipient=True)
            failure = _hand_over(server, letter.content) if len(refused) < len(letter.addresses) else None
        except (OSError, UnicodeError) as error:
            failure = _failure(error)
        finally:
            with contextlib.suppress(OSError), contextlib.closing(server):
                _set_timeout(server, _CONNECT_SECONDS)
                server.quit()
        return (dict.fromkeys(letter.addresses, failure) if failure else {}) | refused

    def renew_login(self) -> SendFailure | None:
        """Renew the OAuth token, if there is one, and return the reason if that fails."""
        try:
            if self._account:
                self._account.access_token()
        except ArboError as error:
            return _failure(error)
        return None

    def _connect(self) -> smtplib.SMTP:
        mail = self.mail
        token = self._account.access_token() if self._account else None
        host, port, name = mail.host or "", mail.port or _PORTS[mail.security], ehlo_name(mail)
        context = ssl.create_default_context(cafile=mail.ca_file)
        server = (
            smtplib.SMTP_SSL(host, port, name, timeout=_CONNECT_SECONDS, context=context)
            if mail.security == "tls"
            else smtplib.SMTP(host, port, name, timeout=_CONNECT_SECONDS)
        )
        try:
            _greet(server)
            if mail.security == "starttls":
                server.starttls(context=context)
                _greet(server)
            if mail.username:
                _log_in(server, mail, token)
        except BaseException:
            server.close()
            raise
        return server


def ehlo_name(mail: Mail) -> str:
    """Choose the name by which arbo greets the server. Google's relay refuses localhost and [127.0.0.1]."""
    if mail.ehlo_name:
        return mail.ehlo_name
    for name in (socket.getfqdn(), mail.sender.partition("@")[2]):
        is_domain = re.fullmatch(r"([A-Za-z0-9-]+\.)+[A-Za-z][A-Za-z0-9-]*", name)
        if is_domain and not re.search(r"localhost|\.(localdomain|arpa)$", name):
            return name
    return "arbo.invalid"


def _greet(server: smtplib.SMTP) -> None:
    code, reply = server.ehlo()
    if code == _CLOSING:  # smtplib would go on to HELO, and report only that the connection was closed
        advice = f" If this lasts, set `ehlo_name` under [mail]; arbo greeted as {server.local_hostname}."
        raise smtplib.SMTPHeloError(code, reply + advice.encode())
    if code != _OK:
        code, reply = server.helo()
        if code != _OK:
            raise smtplib.SMTPHeloError(code, reply)


def _log_in(server: smtplib.SMTP, mail: Mail, token: str | None) -> None:
    def xoauth2(challenge: bytes | None = None) -> str:
        # Gmail puts its objection in a challenge, and refuses only after an empty answer.
        return f"user={mail.username}\x01auth=Bearer {token}\x01\x01" if challenge is None else ""

    password = os.environ.get(PASSWORD_VARIABLE)
    try:
        if token:
            server.auth("XOAUTH2", xoauth2)
        elif password is not None and password.isascii():
            server.login(mail.username or "", password)
        else:
            raise InputError(f"Set {PASSWORD_VARIABLE} to the password, in ASCII characters.")
    except smtplib.SMTPAuthenticationError as error:
        reply = error.smtp_error
        text = reply.decode(errors="replace") if isinstance(reply, bytes) else reply
        # Some servers quote the command that they refuse, and with it the credentials in base64.
        text = re.sub(r"[A-Za-z0-9+/]{40,}=*", "***", text.replace(token, "***") if token else text)
        advice = _LOGIN_ADVICE[mail.oauth]
        raise smtplib.SMTPAuthenticationError(error.smtp_code, f"{text.rstrip('. ')}. {advice}") from None


def _name_sender(server: smtplib.SMTP, sender: str, size: int) -> None:
    code, reply = server.mail(sender, [f"SIZE={size}"] if server.has_extn("size") else [])
    if code != _OK:
        raise smtplib.SMTPResponseException(code, reply)


def _hand_over(server: smtplib.SMTP, content: bytes) -> SendFailure | None:
    """Send the message's content, and return None if the server accepts it.

    smtplib's own method cannot tell a failure before the last byte, which is safe to retry, from one after.
    """
    code, reply = server.docmd("DATA")
    if code != _START_INPUT:
        return refusal(code, reply, of_recipient=False)
    _set_timeout(server, _ACCEPT_SECONDS)
    server.send(re.sub(rb"(?m)^\.", b"..", content).removesuffix(b"\r\n") + b"\r\n.\r\n")
    try:
        code, reply = server.getreply()
    except OSError as error:
        timed_out = _timed_out(error)
        what = f"gave no answer in {_ACCEPT_SECONDS / 60:g} minutes" if timed_out else "hung up"
        return replace(unconfirmed(f"the server {what}"), server_unusable=timed_out)
    if code < _OK:
        return unconfirmed("the server's answer made no sense")
    return None if code == _OK else refusal(code, reply, of_recipient=False)


def _set_timeout(server: smtplib.SMTP, seconds: float) -> None:
    if server.sock:
        server.sock.settimeout(seconds)


def _timed_out(error: Exception) -> bool:
    return isinstance(error.__context__, TimeoutError)  # smtplib reports a time-out as a disconnection


def _failure(error: Exception) -> SendFailure:
    """Describe an error that stopped the whole message, for which no single address is to blame."""
    if isinstance(error, smtplib.SMTPResponseException):
        return refusal(error.smtp_code, error.smtp_error, of_recipient=False)
    if isinstance(error, ArboError):
        return SendFailure(str(error), f"login {type(error).__name__}", isinstance(error, InputError))
    kind, timed_out = type(error).__name__, _timed_out(error)
    return SendFailure(one_line(f"{kind}: {error}"), kind, permanent=timed_out, server_unusable=timed_out)
