"""Tokens of a record system, and of a real OpenID Connect provider."""

import secrets
import shutil
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import httpx
import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from pydantic import ValidationError

from app.keys.logic import create_key
from app.keys.tokens import record_systems, signing_keys
from app.keys.tokens.verifying import Token
from app.settings import Settings
from app.store.database.roles import Role
from app.store.database.rows import UsedTokenRow
from app.store.database.sessions import Database
from tests.e2e.trials import body_of, problem_of
from tests.support.checkout import run
from tests.support.in_process import serving
from tests.support.keys import bearer
from tests.support.process import REPO, Process, free_port, require_program, wait_until

PUBLIC_URL, RECORD = "https://cds.example/rfit", "https://record.example"
KEY, OTHER_KEY = (ec.generate_private_key(ec.SECP384R1()) for _ in range(2))
JWKS = {"keys": [jwt.algorithms.ECAlgorithm.to_jwk(KEY.public_key(), as_dict=True) | {"kid": "one"}]}
TRUST = {"public_url": PUBLIC_URL, "cds_clients": [{"issuer": RECORD, "jwks": JWKS, "tenant": "north"}]}


def signed(path="/cds-services", key=KEY, algorithm="ES384", header=None, **changes):
    now = int(time.time())
    claims = {
        "iss": RECORD,
        "aud": PUBLIC_URL + path,
        "iat": now,
        "exp": now + 300,
        "jti": secrets.token_hex(),
        "tenant": "north",
    }
    claims = {name: value for name, value in (claims | changes).items() if value is not None}
    return bearer(jwt.encode(claims, key, algorithm, {"kid": "one"} | (header or {})))


@pytest.fixture(autouse=True)
def no_pause(monkeypatch):
    monkeypatch.setattr(signing_keys, "PAUSE_SECONDS", 0)


def test_a_record_systems_token_is_good_once_on_any_api_and_for_one_address(urls):
    token = signed(aud=["https://other.example", f"{PUBLIC_URL}/cds-services"])
    with serving(urls, **TRUST) as client, serving(urls, **TRUST) as second:
        assert body_of(client.get("/cds-services", headers=token)) == {"services": []}
        second.app.state.service.record_systems.forget_expired()
        for api in (client, second):
            assert "used before" in problem_of(api.get("/cds-services", headers=token), 401)["detail"]
        problem_of(client.post("/cds-services/bp", headers=signed("/cds-services/bp")), 404)
        problem_of(client.get("/v1/models", headers=signed("/v1/models")), 401)
        problem_of(client.get("/cds-services"), 401)  # trusting an issuer closes a service that has no key


def test_a_used_token_is_forgotten_long_after_it_expired(urls, monkeypatch):
    def n_kept():
        with client.app.state.service.reader.read() as session:
            return session.query(UsedTokenRow).count()

    with serving(urls, **TRUST) as client:
        for life in (300, 30_000):
            body_of(client.get("/cds-services", headers=signed(exp=int(time.time()) + life)))
        monkeypatch.setattr(record_systems, "now", lambda: datetime.now(UTC) + timedelta(hours=2))
        client.app.state.service.token_pruner.wake()
        wait_until(lambda: n_kept() == 1, "the expired token alone to be forgotten")


def test_a_tenant_gets_its_own_project_even_after_an_entry_for_any_tenant(urls):
    clients = [{"issuer": RECORD, "jwks": JWKS}, TRUST["cds_clients"][0] | {"project": "north"}]
    with serving(urls, **TRUST | {"cds_clients": clients}) as client:
        systems = client.app.state.service.record_systems
        for tenant, project in (("north", "north"), ("south", "default")):
            token = Token.read(signed(tenant=tenant)["Authorization"].split()[1])
            assert client.portal.call(systems.caller_of, token, "/cds-services").project == project


def test_every_other_token_is_refused_with_its_reason(urls):
    now = int(time.time())
    refused = [
        (signed(exp=now - 60), "has expired"),
        (signed(iat=now + 600), "not valid yet"),
        (signed(exp=10**30), "within a day"),
        (signed("/cds-services/other"), "meant for another service"),
        (signed(aud="http://127.0.0.1:8000/cds-services"), "meant for another service"),
        (signed(key=None, algorithm="none"), "signed with a private key"),
        (signed(key="a" * 48, algorithm="HS384"), "signed with a private key"),
        (signed(key=OTHER_KEY), "signature is wrong"),
        (
            signed(
                key=OTHER_KEY,
                header={"jwk": jwt.algorithms.ECAlgorithm.to_jwk(OTHER_KEY.public_key(), as_dict=True)},
            ),
            "signature is wrong",
        ),
        (signed(header={"kid": "two"}), "no key of that"),
        (signed(header={"typ": "at+jwt"}), "`typ`"),
        (signed(iss="https://other.example"), "not trusted"),
        (signed(tenant="south"), "not trusted"),
        *((signed(**{claim: None}), f"has no `{claim}`") for claim in ("exp", "iat", "jti", "aud")),
        (signed(exp="soon"), "malformed"),
        (bearer("a.b.c"), "no JWT"),
    ]
    with serving(urls, **TRUST) as client:
        for token, reason in refused:
            assert reason in problem_of(client.get("/cds-services", headers=token), 401)["detail"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (TRUST | {"public_url": None}, "needs RFIT_PUBLIC_URL"),
        ({"oidc_issuer": "https://login.example"}, "needs RFIT_OIDC_AUDIENCE"),
        ({"oidc_issuer": "http://login.example", "oidc_audience": "rfit"}, "https://"),
        (TRUST | {"cds_clients": TRUST["cds_clients"] * 2}, "one issuer twice"),
        (TRUST | {"cds_clients": [{"issuer": RECORD, "jwks": JWKS["keys"][0]}]}, "as a set of keys"),
        (TRUST | {"cds_clients": [{"issuer": RECORD, "jwks": {"keys": [{"kty": "EC"}]}}]}, "its `kid`"),
        (TRUST | {"cds_clients": [{"issuer": RECORD, "jwks": JWKS, "project": "a b"}]}, "project"),
        ({"oidc_project": "a b"}, "oidc_project"),
    ],
)
def test_settings_that_would_trust_too_much_are_refused(settings, words):
    with pytest.raises(ValidationError, match=words):
        Settings(database_url="", broker_url="", storage_url="", **settings)


def test_record_systems_that_are_not_given_in_json_are_refused_like_any_setting(monkeypatch):
    monkeypatch.setenv("RFIT_CDS_CLIENTS", "[{issuer: https://record.example}]")
    with pytest.raises(ValidationError, match="give a list in JSON"):
        Settings(database_url="", broker_url="", storage_url="")


class Provider(Process):
    def __init__(self, folder):
        shutil.copytree(REPO / "tests" / "support" / "oidc", folder)
        run([require_program("npm"), "install", "--ignore-scripts", "--no-audit", "--no-fund"], folder)
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        super().__init__([require_program("node"), "provider.js", port, "first"], folder / "provider.log")

    def is_ready(self):
        try:
            return httpx.get(f"{self.url}/jwks", trust_env=False).is_success
        except httpx.TransportError:
            return False

    def token(self, name, audience="urn:rfit"):
        request = {
            "data": {"grant_type": "client_credentials", "resource": audience},
            "auth": (name, "secret"),
        }
        return bearer(body_of(httpx.post(f"{self.url}/token", trust_env=False, **request))["access_token"])


def test_the_hospitals_sign_on_beside_keys(urls, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with closing(Database(urls["database_url"])) as database:
        key = bearer(create_key(database, "oncology", Role.ANALYST)[1])
    with Provider(tmp_path / "provider") as provider:
        settings = {
            "oidc_issuer": provider.url,
            "oidc_audience": "urn:rfit",
            "oidc_role_claim": "realm.roles",
        }
        with serving(urls, **settings) as client:
            admin, upload = provider.token("admin"), {"url": "/v1/datasets", "content": "a,b\n1,2\n"}
            body_of(client.post(**upload, headers=admin), 201)
            (event,) = body_of(client.get("/v1/audit", headers=admin))["items"]
            assert (event["action"], event["person"], event["key_id"]) == ("upload", "admin", None)
            assert body_of(client.get("/v1/datasets", headers=key))["total"] == 0  # of another project
            body_of(client.get("/v1/models", headers=provider.token("predict")))
            problem_of(client.post(**upload, headers=provider.token("predict")), 403)
            assert (
                "no role"
                in problem_of(client.get("/v1/models", headers=provider.token("visitor")), 403)["detail"]
            )
            problem_of(client.get("/v1/models", headers=provider.token("admin", "urn:other")), 401)
            problem_of(client.post(**upload, headers=admin | {"Sec-Fetch-Site": "cross-site"}), 403)

            provider.command[-1] = "second"
            rotated = provider.restart().token("admin")
            body_of(client.get("/v1/models", headers=rotated))
            problem_of(client.get("/v1/models", headers=admin), 401)

            provider.freeze()
            monkeypatch.setattr(signing_keys, "FETCH_SECONDS", 0.2)
            monkeypatch.setattr(signing_keys, "FRESH_SECONDS", 0)
            assert "API keys still work" in problem_of(client.get("/v1/models", headers=admin), 503)["detail"]
            for known in (key, rotated):
                body_of(client.get("/v1/models", headers=known))

            provider.command[-1] = "third"  # a key that is withdrawn goes, even if no token has the new one
            provider.restart()
            wait_until(
                lambda: client.get("/v1/models", headers=rotated).status_code == 401, "the old key to go"
            )
