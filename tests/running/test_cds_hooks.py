"""docs/cds-hooks.md as printed, and the settings of tokens, on a real `rfit serve`."""

import json
import re
import secrets
import time
from datetime import date

import jwt
from cryptography.hazmat.primitives.asymmetric import ec

from tests.e2e.trials import body_of, problem_of
from tests.running.test_worked_example import NO_PROXY, block
from tests.support.checkout import run
from tests.support.issuer import issuer_of
from tests.support.keys import bearer
from tests.support.process import REPO, require_program
from tests.support.serve import Serve

PAGE = "cds-hooks.md"
KEY = ec.generate_private_key(ec.SECP384R1())


def signed(**claims):
    usual = {"iat": int(time.time()), "exp": int(time.time()) + 300, "jti": secrets.token_hex()}
    return bearer(jwt.encode(usual | claims, KEY, "ES384", {"kid": "one"}))


def test_the_page_leads_from_a_model_to_a_card_for_a_record_system_that_signs(tmp_path):
    require_program("curl")
    with issuer_of(KEY.public_key(), "one") as issuer:
        exports = block(PAGE, "sh", number=3).replace("https://record.hospital.example", issuer)
        settings = dict(
            re.findall(r"^(RFIT_\w+)=(.*)$", run(["sh", "-ec", f"{exports}env"], tmp_path), re.MULTILINE)
        )
        settings |= {
            "RFIT_OIDC_ISSUER": f"{issuer}/login",
            "RFIT_OIDC_AUDIENCE": "rfit",
            "RFIT_OIDC_ROLE_CLAIM": "groups",
            "RFIT_OIDC_ROLES": '{"Statistics": "admin"}',
            "RFIT_OIDC_PROJECT": "default",
            "RFIT_OIDC_PERSON_CLAIM": "email",
        }
        person = signed(
            iss=f"{issuer}/login", aud="rfit", sub="1", email="a@b.example", groups=["Statistics"]
        )
        with Serve(tmp_path, env=settings | NO_PROXY) as server, server.client as client:

            def as_printed(number, headers):
                signing = (
                    f"curl() {{ command curl -H 'Authorization: {headers['Authorization']}' \"$@\"; }}\n"
                )
                code = block(PAGE, "sh", server.url, number)
                # The only change: a result of a fixed date would grow stale.
                code = re.sub(r'(?<="effectiveDateTime": ")[^"]+', str(date.today()), code)
                return json.loads(run(["sh", "-ec", signing + code], REPO, NO_PROXY))

            problem_of(client.get("/cds-services"), 401)
            as_printed(0, person)
            assert as_printed(1, person)["id"] == "pressure"

            public_url = settings["RFIT_PUBLIC_URL"]
            record = signed(iss=issuer, aud=f"{public_url}/cds-services/pressure")
            (card,) = as_printed(2, record)["cards"]
            assert card["extension"]["rfit"]["values"]["sbp"] == 164 and card["indicator"] == "info"
            assert card["links"][0]["url"].startswith(f"{public_url}/ui#")
            assert "used before" in as_printed(2, record)["detail"]
            (event,) = body_of(client.get("/v1/audit?action=set_cds_service", headers=person))["items"]
            assert event["person"] == "a@b.example"
    assert "1968-04-02" not in server.log_text() and record["Authorization"][-40:] not in server.log_text()
