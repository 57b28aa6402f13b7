"""Real SMTP servers on loopback, which can be told to misbehave."""

import asyncio
import base64
import email
import email.policy
import ssl
from contextlib import ExitStack

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from arbo.settings import Mail
from flows.service.servers import claim_port

PASSWORD = "a secret for the test"


class Inbox:
    def __init__(self):
        self.received, self.mishaps, self.refused = [], [], set()
        self.replies = {}  # a refusal for every "MAIL", "RCPT" or "DATA" command
        self.seconds_to_accept = 0
        self.logins = set()  # the users and tokens that XOAUTH2 takes

    async def handle_EHLO(self, server, session, envelope, hostname, responses):
        if hostname in ("localhost", "[127.0.0.1]"):  # as Google's relay does
            return ["421 4.7.0 Try again later, closing connection. (EHLO)"]
        session.host_name = self.greeted_as = hostname
        return responses

    async def auth_XOAUTH2(self, server, arguments):
        given = base64.b64decode(arguments[1]).decode()
        if given in [f"user={user}\x01auth=Bearer {token}\x01\x01" for user, token in self.logins]:
            return AuthResult(success=True)
        await server.challenge_auth('{"status":"401"}')  # as Gmail does
        return AuthResult(success=False, handled=False, message="535 5.7.3 Authentication unsuccessful")

    async def handle_MAIL(self, server, session, envelope, address, options):
        if "MAIL" in self.replies:
            return self.replies["MAIL"]
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if "RCPT" in self.replies:
            return self.replies["RCPT"]
        if address in self.refused:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if "DATA" in self.replies:
            return self.replies["DATA"]
        mishap = self.mishaps.pop(0) if self.mishaps else None
        if mishap == "busy":
            return "451 Try again later"
        self.received.append(
            (envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default))
        )
        if mishap == "drop":  # it has the message, and hangs up without saying so
            server.transport.close()
        await asyncio.sleep(self.seconds_to_accept)
        return "250 OK"


class Servers(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def start(self, security="none", port=None, **options):
        """The inbox, and settings that reach it."""
        inbox, port, client = Inbox(), port or claim_port(), {}
        if security != "none":
            authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            authority.issue_cert("127.0.0.1").configure_cert(context)
            authority.cert_pem.write_to_path(self.folder / "ca.pem")
            client = {"username": "arbo", "ca_file": str(self.folder / "ca.pem")}
            options |= (
                {"tls_context": context, "require_starttls": True}
                if security == "starttls"
                else {"ssl_context": context, "auth_require_tls": False}
            )
            options |= {
                "auth_required": True,
                "authenticator": lambda *given: AuthResult(
                    success=given[-1].password == PASSWORD.encode(), handled=False
                ),
            }
        controller = Controller(inbox, hostname="127.0.0.1", port=port, ready_timeout=60, **options)
        controller.start()
        self.callback(controller.stop)
        return inbox, Mail(host="127.0.0.1", port=port, security=security, **client)
