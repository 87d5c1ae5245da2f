"""Tells the network failures that pass from those that need a person."""

import re
import ssl

from asyncperp._transport.network import NetworkError, ObstacleError
from asyncperp._transport.reply import PROXY_CURE

_PROXY_LOGIN = re.compile(r"\b407\b|username/password|authentication method", re.I)
_PROXY_RULE = re.compile(r"\b403\b|not allowed by ruleset", re.I)


def network_error(error: BaseException, *, from_proxy: bool = False) -> NetworkError:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return ObstacleError(
                f"its certificate does not verify ({getattr(cause, 'verify_message', cause)})",
                "If this network inspects TLS, set SSL_CERT_FILE to a file with its CA "
                "certificate. Otherwise check this machine's date and its CA certificates",
            )
        cause = cause.__cause__ or cause.__context__
    text = str(error) or type(error).__name__
    if from_proxy and _PROXY_LOGIN.search(text):
        return ObstacleError(f"the proxy refuses us ({text})", PROXY_CURE)
    if from_proxy and _PROXY_RULE.search(text):
        cure = "Have the proxy allow this host, or name the host in NO_PROXY"
        return ObstacleError(f"the proxy forbids it ({text})", cure)
    return NetworkError(text)
