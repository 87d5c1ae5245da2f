"""The way to a host: its address, the proxy, and the certificates to trust."""

import functools
import ssl
import urllib.request

import httpx

from asyncperp._values import arguments as check
from asyncperp.errors import InvalidRequestError


def parse_url(name: str, text: str, schemes: tuple[str, ...] = ("https", "http")) -> httpx.URL:
    try:
        url = httpx.URL(check.text(name, text))
    except httpx.InvalidURL as error:
        raise InvalidRequestError(f"{name} is not a URL: {error}") from None
    check.require(
        url.scheme in schemes and url.host and not (url.query or url.userinfo or url.fragment),
        f"{name} must look like {schemes[0]}://host or {schemes[1]}://host:port",
    )
    check.require(_can_be_dialled(url), f"{name} has a host or a port that cannot exist")
    return url


def _can_be_dialled(url: httpx.URL) -> bool:
    """httpx takes some addresses that the resolver refuses with a bare error."""
    labels = url.raw_host.removesuffix(b".").split(b".")
    return all(0 < len(label) < 64 for label in labels) and 0 <= (url.port or 0) < 65536


def ssl_context() -> ssl.SSLContext:
    try:
        return _ssl_context()
    except OSError as error:
        complaint = f"cannot load the CA certificates, see SSL_CERT_FILE: {error}"
        raise InvalidRequestError(complaint) from None


@functools.cache
def _ssl_context() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def proxy_for(url: httpx.URL, given: str | None) -> str | None:
    """The proxy that was given, or else the one that the environment names for `url`."""
    if not given and not urllib.request.proxy_bypass(url.netloc.decode()):
        proxies = urllib.request.getproxies()
        given = proxies.get(url.scheme.replace("ws", "http")) or proxies.get("all")
    if not given:
        return None
    try:
        address = given if "://" in given else f"http://{given}"
        valid = _can_be_dialled(httpx.Proxy(address).url)
    except (ValueError, TypeError, httpx.InvalidURL):
        valid = False  # the error would repeat the proxy's password
    check.require(valid, "the proxy must be an http, https or socks5 URL")
    return address
