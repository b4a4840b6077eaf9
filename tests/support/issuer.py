"""The public documents of an issuer of tokens, on loopback."""

import json
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

from jwt.algorithms import ECAlgorithm

DISCOVERY = "/.well-known/openid-configuration"


@contextmanager
def issuer_of(public_key, key_id):
    """Its address. The keys are at /jwks, and any path below it is an OpenID Connect issuer with the same."""

    class Documents(BaseHTTPRequestHandler):
        def do_GET(self):
            document = {"keys": [ECAlgorithm.to_jwk(public_key, as_dict=True) | {"kid": key_id}]}
            if self.path.endswith(DISCOVERY):
                document = {"issuer": url + self.path.removesuffix(DISCOVERY), "jwks_uri": f"{url}/jwks"}
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(document).encode())

    with HTTPServer(("127.0.0.1", 0), Documents) as server:
        url = f"http://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield url
        finally:
            server.shutdown()
