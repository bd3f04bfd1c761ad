"""Resolves `[alerts]`. The address is a secret, so no message here quotes any part of it."""

from urllib.parse import urlsplit

from pixelport.config.problems import Problems
from pixelport.config.schema import AlertsTable


def resolve_webhook(table: AlertsTable, problems: Problems) -> str | None:
    if table.webhook is None:
        return None
    url = table.webhook.strip()
    if fault := _fault_of(url):
        problems.add(("alerts", "webhook"), fault)
    return url


def _fault_of(url: str) -> str | None:
    if not (url.isascii() and url.isprintable()) or " " in url:
        return "may hold no spaces and only ASCII: write others as in a link, such as %20"
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            parts.hostname.encode("idna")  # as the socket will, which refuses an empty label
            return None
    except ValueError:
        pass
    return 'is not a web address: write it as "https://example.org/hook"'
