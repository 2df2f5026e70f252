"""The client options with which comove logs in to a broker by SASL."""

import logging
from typing import Any

from connectors.kafka.oauth import TokenEndpoint, TokenFile
from connectors.kafka.settings import KafkaSettings

log = logging.getLogger(__name__)


def login_options(settings: KafkaSettings) -> dict[str, Any]:
    """All clients of a process should share one result, and so one token."""
    if not (sasl := settings.sasl):
        return {}
    options: dict[str, Any] = {"sasl_mechanism": sasl.mechanism}
    if sasl.mechanism == "AWS_MSK_IAM":
        from connectors.kafka import msk

        msk.register()
    elif sasl.mechanism == "OAUTHBEARER":
        options["sasl_oauth_token_provider"] = (TokenEndpoint if sasl.token_url else TokenFile)(
            sasl
        )
    else:
        options |= {"sasl_plain_username": sasl.username, "sasl_plain_password": sasl.password}
    secret = {"PLAIN": "password", "OAUTHBEARER": "token"}.get(sasl.mechanism)
    if secret and not settings.tls:
        log.warning("Without [kafka.tls], SASL %s sends the %s unencrypted", sasl.mechanism, secret)
    return options
