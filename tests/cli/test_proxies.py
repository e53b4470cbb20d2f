"""Proxies in the environment. Every request here ends at one of two servers on loopback."""

import asyncio
import os
import sys
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from app import proxies
from app.api import jwks
from app.client.service import Service
from app.config import Config
from app.jobs import receiver
from requite.errors import InvalidInput, Unavailable

SECRET = "whsec_" + "A" * 44
ODD = "fd00::/8,[::1],*.corp.example, .svc,<local>,a:b:c,[,10.*"


@contextmanager
def server(name, host):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("content-length", 0)))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(f'{{"keys": [], "by": "{name}"}}'.encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with HTTPServer((host, 0), Handler) as made:
        threading.Thread(target=made.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://{host}:{made.server_port}"
        finally:
            made.shutdown()


@pytest.fixture
def target():
    """Not on 127.0.0.1, for which the client takes no proxy."""
    with server("target", "127.0.0.2") as url:
        yield url


@pytest.fixture(autouse=True)
def no_proxies_of_this_machine(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


def answered_by(url):
    with Service(url, "key") as service:
        return service.call("GET", "/")["by"]


def test_a_proxy_is_used_unless_the_host_is_exempt(monkeypatch, target):
    with server("proxy", "127.0.0.1") as proxy:
        monkeypatch.setenv("HTTP_PROXY", proxy.removeprefix("http://"))
        monkeypatch.setenv("ALL_PROXY", "socks4://127.0.0.1:1")  # which has no bearing
        monkeypatch.setenv("NO_PROXY", ODD)
        assert answered_by(target) == "proxy"
        monkeypatch.setenv("NO_PROXY", f"{ODD},127.0.0.0/8")
        assert answered_by(target) == "target"
        assert asyncio.run(jwks.download(target)) == []
        with closing(receiver.Receiver(target, SECRET)) as far_end:
            assert far_end.send("1", b"{}") is None


@pytest.mark.parametrize(
    ("entry", "url", "exempt"),
    [
        ("*", "https://app.example", True),
        ("app.example", "https://api.app.example", True),
        ("APP.example", "https://app.example", True),
        ("app.example", "https://myapp.example", False),
        (".app.example", "https://app.example", False),
        ("*.app.example", "https://api.app.example", True),
        ("app.example:443", "https://app.example", True),
        ("app.example:8000", "https://app.example", False),
        ("http://app.example", "https://app.example", False),
        ("::1/128", "http://[::1]:8000", True),
        ("[::1]:8000", "http://[::1]:8000", True),
        ("127.0.0.0/30", "http://127.0.0.9", False),
        (ODD, "https://app.example", False),
    ],
)
def test_the_forms_of_no_proxy(monkeypatch, entry, url, exempt):
    """Nothing is sent: a proxy that cannot work is named only where it would be used."""
    monkeypatch.setenv("all_proxy", "ftp://127.0.0.1:1")
    monkeypatch.setenv("no_proxy", entry)
    if exempt:
        proxies.transport(httpx.HTTPTransport, httpx.URL(url)).close()
    else:
        with pytest.raises(InvalidInput, match="all_proxy is not"):
            proxies.transport(httpx.HTTPTransport, httpx.URL(url))


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("ALL_PROXY", "socks5://ann:hunter2@127.0.0.1:1"),
        ("all_proxy", "socks://ann:hunter2@127.0.0.1:1"),
        ("http_proxy", "http://ann:hunter2@127.0.0.1:port"),
        ("SSL_CERT_FILE", "no-such-file.pem"),
    ],
)
def test_every_client_names_a_variable_that_cannot_work(monkeypatch, target, variable, value):
    monkeypatch.setitem(sys.modules, "socksio", None)  # as if it were not installed
    monkeypatch.setenv(variable, value)
    with pytest.raises(InvalidInput) as by_client:
        answered_by(target)
    with pytest.raises(Unavailable) as by_key_set:
        asyncio.run(jwks.download(target))
    with closing(receiver.Receiver(target, SECRET)) as far_end:
        failure = far_end.send("1", b"{}")
    (warning,) = receiver.problems(Config(webhook_url=target, webhook_secret=SECRET))
    for said in (str(by_client.value), str(by_key_set.value), failure.cause, warning):
        assert variable in said
        assert "hunter2" not in said
