"""Amazon MSK's IAM login: kafka-python's, with one AWS session and the broker's own region."""

import os
import re
import threading
from typing import Any

from kafka.net.sasl import register_sasl_mechanism
from kafka.net.sasl.msk import AwsMskIamClient, SaslMechanismAwsMskIam

from connectors.errors import InputError
from connectors.kafka.credentials import CredentialsError, CredentialsRefused

try:
    from botocore.exceptions import BotoCoreError, ClientError
    from botocore.session import Session
except ImportError:
    raise InputError("AWS_MSK_IAM needs the extra: pip install 'comove[msk]'") from None

_REGION = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com(?:\.cn)?$")


def register() -> None:
    # kafka-python opens a session for each connection, and so assumes a role anew each time.
    # This one keeps its credentials, and renews them before they expire.
    session, lock = Session(), threading.Lock()

    class Mechanism(SaslMechanismAwsMskIam):
        def auth_bytes(self) -> Any:
            with lock:
                return _signer(session, self.host).first_message()

    register_sasl_mechanism("AWS_MSK_IAM", Mechanism, overwrite=True)


def _signer(session: Session, host: str) -> AwsMskIamClient:
    try:
        named = _REGION.search(host)
        region = named[1] if named else os.environ.get("AWS_REGION")
        region = region or session.get_config_variable("region")
        found = session.get_credentials()
        keys = found and found.get_frozen_credentials()
    except (BotoCoreError, ClientError, RuntimeError) as error:
        raise CredentialsError(f"cannot get AWS credentials for AWS_MSK_IAM: {error}") from None
    if not region:
        raise CredentialsRefused(f"the name {host} does not tell its AWS region: set AWS_REGION")
    if not keys:
        raise CredentialsError(
            "AWS_MSK_IAM finds no AWS credentials: give this process a role, or set AWS_PROFILE, "
            "or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        )
    return AwsMskIamClient(host, keys.access_key, keys.secret_key, region, keys.token)
