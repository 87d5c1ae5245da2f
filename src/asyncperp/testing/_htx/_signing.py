"""HTX's signatures, as REST and the private sockets check them."""

import base64
import hmac
import re
from datetime import datetime
from urllib.parse import quote

from .._records import SECOND
from .._wire import Request

AUTH_KEYS = ("AccessKeyId", "SignatureMethod", "SignatureVersion", "Timestamp")
_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d")
_SIGNATURE_LIFE = 300 * SECOND


def signature(request: Request, query: dict[str, str], secret: str) -> str:
    names = query.keys() - {"Signature"} if request.method == "GET" else AUTH_KEYS
    canonical = "&".join(f"{name}={quote(query[name], safe='')}" for name in sorted(names))
    text = "\n".join(
        (request.method, request.headers.get("host", "").lower(), request.path, canonical)
    )
    return base64.b64encode(hmac.digest(secret.encode(), text.encode(), "sha256")).decode()


def is_fresh(timestamp: str, now: int) -> bool:
    try:
        signed_at = datetime.fromisoformat(f"{timestamp}Z").timestamp() * SECOND
    except ValueError:
        return False
    return bool(_TIMESTAMP.fullmatch(timestamp)) and abs(now - signed_at) <= _SIGNATURE_LIFE
