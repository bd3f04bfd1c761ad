"""How much each notice matters, in one table by its code.

A fault is what someone should be called out for: the audience sees it, or will once one more thing
fails. A warning can wait for the morning. Information is a state that may well be meant, such as a
backup desk that lies under the main one. A test holds this table to docs/notices.md.
"""

from typing import Literal

Severity = Literal["fault", "warning", "info"]

_CODES: dict[Severity, tuple[str, ...]] = {
    "fault": (
        # Senders
        "source-missing",
        "backup-active",
        "universe-size",
        "unpatched-channels",
        "sync-lost",
        # The machine
        "kernel-drops",
        "listen-address",
        "multicast",
        "output-failing",
        "controller-silent",
        "reload-refused",
        "service-failed",
        # Sequences
        "bad-sequence",
        "no-sound",
        "recording-failed",
        # MultiSync
        "leader-silent",
        "no-multisync",
    ),
    "warning": (
        # Senders
        "handed-over",
        "unmapped-universe",
        "ddp-offset",
        "ddp-destination",
        "sources-fighting",
        "sender-too-fast",
        "packets-lost",
        "unframed-sender",
        "out-of-order",
        "malformed-packets",
        "stream-terminated",
        "start-code",
        "empty-packets",
        "priority-zero",
        "merge-cancelled",
        "not-allowed",
        "too-many-sources",
        # The machine
        "no-announce",
        "mqtt-broker",
        "mqtt-command",
        "web-port",
        "webhook-failing",
        # Sequences
        "stale-sequence",
        "uncovered-strings",
        "missing-song",
        "slow-disk",
        "canvas-grew",
        # Looks
        "unknown-look",
        "state-damaged",
        "state-unsaved",
        # MultiSync
        "leader-refused",
        "two-leaders",
        # Uploads
        "upload-refused",
        "upload-warning",
        "upload-denied",
        "upload-port",
    ),
    "info": (
        "source-outranked",
        "preview-data",
    ),
}

SEVERITIES = tuple(_CODES)
SEVERITY_OF = {code: severity for severity, codes in _CODES.items() for code in codes}


def severity_of(code: str) -> Severity:
    """A code that the table lacks must not stop the show, and must not wake anyone."""
    return SEVERITY_OF.get(code, "warning")
