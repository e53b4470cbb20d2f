"""Which proxy the environment names for an address.

httpx would set up every proxy and parse all of `NO_PROXY` before its first request, and fail on a
part that has no bearing on it. It also knows no ranges of addresses.
"""

import ipaddress
import os
from contextlib import suppress
from typing import TypeVar
from urllib.parse import urlsplit
from urllib.request import getproxies

import httpx

from requite.errors import InvalidInput

Transport = TypeVar("Transport", httpx.HTTPTransport, httpx.AsyncHTTPTransport)

_DEFAULT_PORTS = {"http": 80, "https": 443}


def transport(kind: type[Transport], url: httpx.URL) -> Transport:
    """For requests to this URL's host. An error names the variable, but no password in it."""
    return transports(kind, url, 1)[0]


def transports(kind: type[Transport], url: httpx.URL, count: int) -> list[Transport]:
    """Several, which share the trusted certificates, for those are slow to load."""
    given = getproxies()
    scheme = url.scheme if given.get(url.scheme) else "all"
    is_exempt = any(_covers(entry, url) for entry in given.get("no", "").replace(",", " ").split())
    proxy = None if is_exempt else given.get(scheme)
    if proxy and "://" not in proxy:
        proxy = f"http://{proxy}"
    try:
        trusted = httpx.create_ssl_context()
        return [kind(proxy=proxy or None, verify=trusted) for _ in range(count)]
    except OSError as error:
        raise InvalidInput(
            f"the certificates of SSL_CERT_FILE or SSL_CERT_DIR cannot be read: {error}"
        ) from None
    except ImportError:
        fault = "names a SOCKS proxy: run `pip install socksio`"
    except (ValueError, httpx.InvalidURL):
        fault = "is not an http://, https:// or socks5:// URL: correct it"
    variable = f"{scheme}_proxy" if f"{scheme}_proxy" in os.environ else f"{scheme}_proxy".upper()
    raise InvalidInput(f"{variable} {fault}, or add {url.host} to NO_PROXY")


def _covers(entry: str, url: httpx.URL) -> bool:
    """An entry of `NO_PROXY` is `*`, a range, or a host or domain with perhaps a scheme or port."""
    if entry == "*":
        return True
    with suppress(ValueError):
        return ipaddress.ip_address(url.host) in ipaddress.ip_network(entry, strict=False)
    try:
        parts = urlsplit(entry if "://" in entry else f"//{entry}")
        name, port = (parts.hostname or "").removeprefix("*"), parts.port
    except ValueError:
        return False  # it is in some other program's notation
    return (
        parts.scheme in ("", "all", url.scheme)
        and port in (None, url.port or _DEFAULT_PORTS.get(url.scheme))
        and bool(name)
        # With a leading dot, it covers only the names below it.
        and (url.host == name or url.host.endswith(f".{name.removeprefix('.')}"))
    )
