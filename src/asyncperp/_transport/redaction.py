"""Keeps credentials out of errors, events and logs."""

import logging
import re
from collections.abc import Iterable
from urllib.parse import quote

# A key in a URL, and an HMAC-SHA256 in base64, percent-encoded or not, or in hex.
_CREDENTIAL = re.compile(r"(?<=AccessKeyId=)[\w%-]+|([\w+/]|%2[BF]){43}(=|%3D)|[0-9a-f]{64}")
EXCERPT = 200


def redact(text: str, secrets: Iterable[str]) -> str:
    """A short form of what the venue or the network said, which may echo the request."""
    forms = {form for secret in secrets for form in (secret, quote(secret, safe="")) if form}
    # Whole words only, or a memo like "a" would shred the message.
    words = (
        re.escape(form) if len(form) > 7 else rf"(?<!\w){re.escape(form)}(?!\w)"
        for form in sorted(forms, key=len, reverse=True)
    )
    text = re.sub("|".join([*words, _CREDENTIAL.pattern]), "[redacted]", text[: 20 * EXCERPT])
    return text if len(text) <= EXCERPT else text[:EXCERPT] + "..."


def _scrub(record: logging.LogRecord) -> bool:
    """httpcore logs a reply's headers at DEBUG, and a redirect repeats the signed URL in one."""
    record.msg = _CREDENTIAL.sub("[redacted]", str(record.msg))
    return True


logging.getLogger("httpcore.http11").addFilter(_scrub)
