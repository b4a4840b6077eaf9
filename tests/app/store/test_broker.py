import pytest

from app.store.causes import broker_cause
from app.store.queue.broker import Broker
from tests.support.proxies import tls_before


def cause_of(url):
    try:
        Broker(url).check()
    except Exception as error:
        return broker_cause(error)
    return "none"


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("rediss://localhost:{port}/0", "certificate"),
        ("rediss://localhost:{port}/0?ssl_ca_certs={certificate}", "none"),
        ("rediss://127.0.0.1:{port}/0?ssl_ca_certs={certificate}", "certificate"),
        ("rediss://127.0.0.1:{port}/0?ssl_cert_reqs=none", "none"),
        ("rediss://someone:wrong@127.0.0.1:{port}/0?ssl_cert_reqs=none", "password"),
        ("reddis://localhost:{port}/0", "should start with"),
    ],
)
def test_a_certificate_is_checked_unless_the_url_says_otherwise(redis_url, tmp_path, url, words):
    with tls_before(int(redis_url.split(":")[-1].removesuffix("/0")), tmp_path) as port:
        assert words in cause_of(url.format(port=port, certificate=tmp_path / "certificate.pem"))
