"""A client of the page's API that keeps its cookie, and a certificate to serve the page with."""

import http.client
import json
import subprocess
from types import SimpleNamespace

from prometheus_client.parser import text_string_to_metric_families

from tests.programs import need

PASSWORD = "corrèct horse"


class WebClient:
    """`run` calls a blocking function; `source` is the loopback address to come from."""

    def __init__(self, port, *, tls=None, source="127.0.0.1", run=lambda work: work()):
        self.port, self.tls, self.source, self.run = port, tls, source, run
        self.cookie = ""

    def get(self, path, headers=None):
        return self.run(lambda: self._ask("GET", path, None, headers or {}))

    def post(self, path, body, headers=None):
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        return self.run(lambda: self._ask("POST", path, data, {"Content-Type": "application/json"} | (headers or {})))

    def log_in(self, password=PASSWORD):
        return self.post("/api/login", {"password": password})

    def metrics(self):
        """By name and the labels' values."""
        families = text_string_to_metric_families(self.get("/metrics").body.decode())
        return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}

    def _ask(self, method, path, data, headers):
        options = {"timeout": 30, "source_address": (self.source, 0)} | ({"context": self.tls} if self.tls else {})
        kind = http.client.HTTPSConnection if self.tls else http.client.HTTPConnection
        connection = kind("127.0.0.1", self.port, **options)
        try:
            connection.request(method, path, data, {"Cookie": self.cookie} | headers)
            reply = connection.getresponse()
            body = reply.read()
        finally:
            connection.close()
        self.cookie = reply.getheader("Set-Cookie", self.cookie).partition(";")[0]
        parsed = json.loads(body) if reply.getheader("Content-Type") == "application/json" else None
        return SimpleNamespace(status=reply.status, headers=reply.headers, body=body, json=parsed)


def certificate(folder, name="web"):
    """The changes to a configuration that turn on TLS."""
    chain, key = folder / f"{name}.pem", folder / f"{name}.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=tank -addext"
    words = [need("openssl"), *request.split(), "subjectAltName=IP:127.0.0.1", "-out", chain, "-keyout", key]
    subprocess.run(words, check=True, capture_output=True)
    return {"operator.web_certificate": str(chain), "operator.web_key": str(key)}
