"""Apache Kafka set up like a managed service, and an OAuth token endpoint. Both on loopback."""

import base64
import json
import os
import ssl
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, unquote_plus

from tests.processes import ROOT, Broker, Process, free_port
from tests.programs import need

SECRET = "s3cret: of+the/client"
PROPERTIES = """
listeners=CLOUD://127.0.0.1:{port}
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,CLOUD:SASL_SSL
ssl.keystore.type=PEM
ssl.keystore.location={keystore}
listener.name.cloud.sasl.enabled.mechanisms=OAUTHBEARER,AWS_MSK_IAM
listener.name.cloud.oauthbearer.sasl.jaas.config=\
org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required \
unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka";
listener.name.cloud.oauthbearer.connections.max.reauth.ms=3600000
listener.name.cloud.aws_msk_iam.sasl.jaas.config=IamLogin required;
create.topic.policy.class.name=TopicPolicy
socket.request.max.bytes=1048576
"""


class ManagedBroker(Broker):
    """It has a topic policy, takes requests of up to 1 MiB, and ends a session with its token."""

    def __init__(self, folder, certificates):
        jars = subprocess.check_output([ROOT / "deploy/kafka/classpath"], text=True).strip()
        sources = Path(__file__).with_name("service").glob("*.java")
        subprocess.run(
            [need("javac"), "-proc:none", "-cp", jars, "-d", folder / "classes", *sources],
            check=True,
        )
        self.port, self.cloud_port = free_port(), free_port()
        self.servers = f"127.0.0.1:{self.port}"
        keystore, extra = folder / "keystore.pem", folder / "extra.properties"
        keystore.write_bytes(
            (certificates / "server.key").read_bytes() + (certificates / "server.pem").read_bytes()
        )
        extra.write_text(PROPERTIES.format(port=self.cloud_port, keystore=keystore))
        command = [ROOT / "deploy/kafka/broker", self.port, folder, extra]
        environment = os.environ | {"CLASSPATH": str(folder / "classes")}
        Process.__init__(self, command, folder / "broker.log", env=environment)


def make_token(seconds, scope="kafka"):
    """An unsigned JSON Web Token, which is what the broker's own validator takes."""
    claims = {"sub": "client", "scope": scope, "exp": time.time() + seconds}
    parts = [json.dumps(part).encode() for part in ({"alg": "none"}, claims)]
    return "".join(f"{base64.urlsafe_b64encode(part).decode().rstrip('=')}." for part in parts)


class _TokenHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        endpoint = self.server
        if endpoint.down:
            status, answer = 503, {}
        elif self.path != "/token":
            status, answer = 404, {}
        elif list(map(unquote_plus, login.split(":"))) != ["comove", SECRET]:
            status, answer = 401, {"error": "invalid_client"}
        elif form["grant_type"] != "client_credentials":
            status, answer = 400, {"error": "unsupported_grant_type"}
        else:
            endpoint.issued += 1
            token = make_token(endpoint.seconds, form.get("scope", "none"))
            status, answer = 200, {"access_token": token, "expires_in": endpoint.seconds}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *_):
        pass


class TokenEndpoint(HTTPServer):
    """The client credentials grant of RFC 6749, over TLS. Tokens last for `seconds`."""

    def __init__(self, certificates):
        super().__init__(("127.0.0.1", 0), _TokenHandler)
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        tls.load_cert_chain(certificates / "server.pem", certificates / "server.key")
        self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"https://127.0.0.1:{self.server_port}/token"
        self.seconds, self.issued, self.down = 3600, 0, False
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
