"""One Apache Kafka node with its authorizer on, and a listener for each way to log in."""

import os
import re

from kafka import KafkaAdminClient
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
    UserScramCredentialUpsertion,
)

from tests.processes import ROOT, Broker, Process, free_port

PASSWORD = "s3cret-of-the-user"
PROTOCOLS = {"TLS": "SSL", "MUTUAL": "SSL", "LOGIN": "SASL_SSL", "BARE": "SASL_PLAINTEXT"}
PROPERTIES = """
listeners={listeners}
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,{protocols}
ssl.keystore.type=PEM
ssl.keystore.location={keystore}
ssl.truststore.type=PEM
ssl.truststore.location={ca}
ssl.principal.mapping.rules=RULE:^CN=(.*)$/$1/
listener.name.mutual.ssl.client.auth=required
listener.name.login.sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
listener.name.login.plain.sasl.jaas.config={modules}.plain.PlainLoginModule required \
user_client="{password}";
listener.name.login.scram-sha-256.sasl.jaas.config={modules}.scram.ScramLoginModule required;
listener.name.login.scram-sha-512.sasl.jaas.config={modules}.scram.ScramLoginModule required;
listener.name.bare.sasl.enabled.mechanisms=SCRAM-SHA-512
listener.name.bare.scram-sha-512.sasl.jaas.config={modules}.scram.ScramLoginModule required;
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS
"""


def documented_acls():
    """(resource, name, pattern, operation) for each permission that the page lists."""
    page = (ROOT / "docs/security.md").read_text()
    lines = re.findall(r"^\| (\w+) \| `(\S+)` \| (literal|prefixed) \| ([\w, ]+) \|", page, re.M)
    return [(*line[:3], operation) for line in lines for operation in line[3].split(", ")]


class SecuredBroker(Broker):
    """Its one user is `client`, by password or certificate. Those without a name may do all."""

    def __init__(self, folder, certificates):
        self.port, self.ports = free_port(), {name: free_port() for name in PROTOCOLS}
        self.servers = f"127.0.0.1:{self.port}"
        keystore, extra = folder / "keystore.pem", folder / "extra.properties"
        keystore.write_text(
            "".join((certificates / name).read_text() for name in ("server.key", "server.pem"))
        )
        extra.write_text(
            PROPERTIES.format(
                listeners=",".join(f"{k}://127.0.0.1:{port}" for k, port in self.ports.items()),
                protocols=",".join(f"{name}:{kind}" for name, kind in PROTOCOLS.items()),
                keystore=keystore,
                ca=certificates / "ca.pem",
                modules="org.apache.kafka.common.security",
                password=PASSWORD,
            )
        )
        command = [ROOT / "deploy/kafka/broker", self.port, folder, extra]
        # So short a life does not repay the JVM's optimising compiler.
        quick = os.environ | {"JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1"}
        Process.__init__(self, command, folder / "broker.log", env=quick)

    def admin(self):
        return KafkaAdminClient(bootstrap_servers=self.servers, bootstrap_timeout_ms=90_000)


def set_password(admin, user, password):
    for mechanism in ("SCRAM-SHA-256", "SCRAM-SHA-512"):
        change = UserScramCredentialUpsertion(user, mechanism, password)
        assert admin.alter_user_scram_credentials([change]) == {user: None}


def grant(admin, name, acls):
    """Give `client` these ACLs, with `name` for `energy` and `name-ticks` for `ticks`."""

    def constant(words):
        return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", words).upper()

    wanted = [
        ACL(
            "User:client",
            "*",
            ACLOperation[constant(operation)],
            ACLPermissionType.ALLOW,
            ResourcePattern(
                ResourceType[constant(resource)],
                f"{name}-ticks" if label == "ticks" else label.replace("energy", name),
                ACLResourcePatternType[constant(pattern)],
            ),
        )
        for resource, label, pattern, operation in acls
    ]
    assert not admin.create_acls(wanted)["failed"]
