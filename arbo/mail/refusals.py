"""Interprets a mail server's refusals. A 5xx code may mean relay, login or quota, not just a bad address."""

import re
from dataclasses import dataclass

from arbo.data.text import one_line

_FIRST_PERMANENT_CODE, _STORAGE_EXCEEDED = 500, 552
# Enhanced status codes (RFC 3463 and 7505). 5.1.0, 5.1.7 and 5.1.8 are left out: they may blame the sender.
_BAD_RECIPIENT = {"5.1.1", "5.1.2", "5.1.3", "5.1.4", "5.1.6", "5.1.10"}
_TOO_LARGE = {"5.2.3", "5.3.4"}
_ENHANCED_CODE = re.compile(r"[245]\.\d{1,3}\.\d{1,3}(?![.\d])")
# For servers that give no enhanced code.
_NO_SUCH_USER = re.compile(
    r"no such (user|mailbox|recipient)|(user|recipient) unknown|unknown (user|recipient)"
)


@dataclass(frozen=True)
class SendFailure:
    """The reason why one address did not get a message, and what follows for further attempts."""

    error: str
    kind: str  # the same whenever the fault recurs, unlike `error`, which may quote a queue number
    permanent: bool = False  # trying again at once will not help
    blames_address: bool = False
    too_large: bool = False
    server_unusable: bool = False  # no other message would get through either
    unconfirmed: bool = False  # it may have arrived, so another attempt might make a second copy
    wait_seconds: int = 0  # how long the receiver asked to be left alone


Failures = dict[str, SendFailure]  # by address


def unconfirmed(what_happened: str) -> SendFailure:
    """Describe a message that was handed over whole, and was neither accepted nor refused."""
    error = f"unconfirmed, as {what_happened} after it was handed over"
    return SendFailure(error, "unconfirmed", permanent=True, unconfirmed=True)


def refusal(code: int, reply: bytes | str, *, of_recipient: bool) -> SendFailure:
    """Classify a server's reply. `of_recipient` means that it answered RCPT, which names an address."""
    text = one_line(reply.decode(errors="replace") if isinstance(reply, bytes) else reply)
    status = found[0] if (found := _ENHANCED_CODE.match(text)) else ""
    permanent = code >= _FIRST_PERMANENT_CODE
    words = re.sub(r"\S+@\S+", "", text).lower()
    unknown_address = status in _BAD_RECIPIENT if status else bool(_NO_SUCH_USER.search(words))
    return SendFailure(
        error=f"{code} {text}",
        kind=f"{code} {status}",
        permanent=permanent,
        # Many servers keep their objection to the sender until RCPT.
        blames_address=of_recipient and permanent and unknown_address and "sender" not in words,
        too_large=status in _TOO_LARGE or (code == _STORAGE_EXCEEDED and not of_recipient),
    )
