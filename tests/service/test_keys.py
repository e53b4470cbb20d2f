import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from jwt.algorithms import ECAlgorithm, RSAAlgorithm

from app.api import token_settings
from app.cli.embedded.server import free_port
from app.config import Config
from requite.errors import InvalidInput
from tests.stack import ADMIN_KEY, JWT_SECRET, SERVICE_KEY, bearer, token
from tests.town import Town, ok, refused


@pytest.fixture
def provider():
    """A JWKS server on loopback, which publishes its `keys` or fails while they are None."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.fetches += 1
            self.send_response(500 if server.keys is None else 200)
            self.end_headers()
            self.wfile.write(json.dumps({"keys": server.keys}).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.keys, server.fetches = None, 0
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


def test_jwks_with_rotation_issuer_and_audience(stack, provider):
    old, new = rsa.generate_private_key(65537, 2048), ec.generate_private_key(ec.SECP256R1())
    api = stack.serve(
        jwt_secret=None,
        jwks_url=f"http://127.0.0.1:{provider.server_port}/keys",
        jwt_issuer="issuer,https://issuer",
        jwt_audience="app, web",
    )
    town = Town(api).join("w0")

    def fetch(key, algorithm, key_id, **claims):
        claims = {"iss": "issuer", "aud": "app"} | claims
        signed = token(town.id("w0"), key, algorithm, {"kid": key_id}, **claims)
        return api.get(town.at("w0", "batch"), headers=bearer(signed))

    assert refused(fetch(old, "RS256", "old"), 503)
    provider.keys = [RSAAlgorithm.to_jwk(old.public_key(), as_dict=True) | {"kid": "old"}]
    ok(fetch(old, "RS256", "old"))
    fetches = provider.fetches
    for claims in ({"aud": "web"}, {"aud": ["other", "web"]}, {"iss": "https://issuer"}):
        ok(fetch(old, "RS256", "old", **claims))
    for claim in ("iss", "aud"):
        for wrong in ("other", "", None, "p", "issue"):
            refused(fetch(old, "RS256", "old", **{claim: wrong}), 401)
    for reason in ("`iss` is not REQUITE_JWT_ISSUER", "`aud` is not REQUITE_JWT_AUDIENCE"):
        assert reason in api.role.log.read_text()
    refused(fetch(old, "RS512", "old"), 401)
    refused(fetch(new, "ES256", "old"), 401)
    refused(fetch(provider.keys[0]["n"], "HS256", "old"), 401)  # the public key as a secret
    assert provider.fetches == fetches

    provider.keys = [ECAlgorithm.to_jwk(new.public_key(), as_dict=True) | {"kid": "new"}]
    ok(fetch(new, "ES256", "new"))
    provider.keys = None
    # With the provider away, an unknown key may be its newest.
    refused(fetch(old, "RS256", "newest"), 503)
    refused(fetch(old, "RS256", "new"), 401)
    ok(fetch(new, "ES256", "new", jti="unseen"))

    provider.keys = []
    refused(fetch(old, "RS256", "old", jti="unseen"), 401)  # an unknown id fetches the set
    refused(fetch(new, "ES256", "new", jti="withdrawn"), 401)
    provider.keys = None
    refused(fetch(new, "ES256", "new", jti="none cached"), 503)


def test_an_issuer_or_audience_may_contain_a_comma_and_commas_alone_let_nobody_in():
    assert "CN=app,O=us" in token_settings.listed("CN=app,O=us")
    assert token_settings.listed(",") == [","]


def test_a_clock_may_be_a_little_ahead_and_the_log_says_why_a_token_failed(api, town):
    def fetch(**claims):
        return api.get(town.at("w0", "batch"), headers=bearer(token(town.id("w0"), **claims)))

    ok(fetch(nbf=int(time.time()) + 2))
    for claims, reason in (({"nbf": int(time.time()) + 600}, "`nbf`"), ({"sub": 17}, "`sub`")):
        request_id = (answer := fetch(**claims)).headers["x-request-id"]
        assert reason not in refused(answer, 401)["detail"]
        lines = api.role.log.read_text().splitlines()
        assert any(request_id in line and reason in line for line in lines)


# These are only compared as text, and never fetched.
FIREBASE = "www.googleapis.com/service_accounts/v1/jwk/securetoken%40system.gserviceaccount.com"


@pytest.mark.parametrize(
    ("address", "issuer_is_enough"),
    [
        (FIREBASE, True),
        ("login.microsoftonline.com/common/discovery/v2.0/keys", True),
        ("login.microsoftonline.com/consumers/discovery/v2.0/keys", False),
        ("www.googleapis.com/oauth2/v3/certs", False),
        ("AppleID.apple.com:443/auth/keys", False),
    ],
)
def test_a_key_set_that_tenants_share_needs_a_claim_that_they_do_not(address, issuer_is_enough):
    def check(**settings):
        return token_settings.check(Config(jwks_url=f"https://{address}", **settings))

    with pytest.raises(InvalidInput, match="set REQUITE_JWT_AUDIENCE"):
        check()
    assert check(jwt_audience="app") == []
    if issuer_is_enough:
        assert check(jwt_issuer="tenant") == []
    else:
        with pytest.raises(InvalidInput):
            check(jwt_issuer="the same for all")


@pytest.mark.drill
def test_without_an_issuer_a_shared_key_set_stops_serve_and_another_warns(stack, provider):
    url = f"http://127.0.0.1:{provider.server_port}"
    done = stack.run(
        "serve", "--port", str(free_port()), jwks_url=f"{url}/consumers/discovery/keys"
    )
    assert done.returncode == 1
    assert "Microsoft signs for all its customers" in done.stderr
    api = stack.serve(jwks_url=f"{url}/keys")
    assert "set REQUITE_JWT_ISSUER" in api.role.log.read_text()


def test_old_and_new_keys_both_work_during_a_rotation(stack):
    secret = "the-next-jwt-secret-" * 2
    api = stack.serve(
        admin_key="next-admin",
        service_key="next-service",
        jwt_secret=secret,
        previous_admin_key=ADMIN_KEY,
        previous_service_key=SERVICE_KEY,
        previous_jwt_secret=JWT_SECRET,
    )
    town = Town(api).join("w0")
    tokens = [token(town.id("w0"), key) for key in (secret, JWT_SECRET)]
    for credential in ("next-admin", ADMIN_KEY, "next-service", SERVICE_KEY, *tokens):
        ok(api.get(town.at("w0", "batch"), headers=bearer(credential)))
    refused(api.get(town.route, headers=bearer(SERVICE_KEY)), 403)
    assert ok(api.get("/admin/changes"))["items"][0]["actor"] == "previous admin key"


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"admin_key": None}, "set REQUITE_ADMIN_KEY"),
        ({"service_key": ADMIN_KEY}, "must differ"),
        ({"database_url": "mysql:hunter2"}, "REQUITE_DATABASE_URL"),
    ],
)
def test_serve_refuses_to_start_on_bad_settings(service, settings, complaint):
    done = service.run("serve", **settings)
    assert done.returncode == 1
    assert complaint in done.stderr
    assert "Traceback" not in done.stderr
    assert "hunter2" not in done.stderr
