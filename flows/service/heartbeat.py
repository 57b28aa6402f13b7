"""Tells an outside monitor that a scheduled run has succeeded, so that it can notice when none does."""

import logging

import httpx

from arbo.settings import Monitor
from flows import console

_TIMEOUT_SECONDS = 10


def ping(monitor: Monitor) -> None:
    """Fetch the monitor's URL, and only print a note if that fails.

    The URL is a secret, so neither it nor the text of an error is ever shown.
    """
    if monitor.heartbeat_url is None:
        return
    request_log = logging.getLogger("httpx")  # records every URL
    was_disabled, request_log.disabled = request_log.disabled, True
    try:
        url = monitor.heartbeat_url.get_secret_value()
        with httpx.stream("GET", url, timeout=_TIMEOUT_SECONDS, follow_redirects=True) as response:
            failure = None if response.is_success else f"HTTP {response.status_code}"
    except Exception as error:
        failure = type(error).__name__
    finally:
        request_log.disabled = was_disabled
    if failure:
        console.note(f"The heartbeat could not be sent ({failure}).")
