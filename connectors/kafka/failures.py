"""What a client's error means: whether to try again, and what to tell the user."""

import re

from kafka import errors

from connectors.kafka.credentials import CredentialsError

_SASL_REFUSALS = (
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
)
_TLS_ADVICE = {
    "CERTIFICATE_VERIFY_FAILED": "check kafka.tls.ca, and the host name in `servers`",
    "_ALERT_": "it wants a client certificate that it trusts: check kafka.tls.cert",
}
# What a listener that speaks another protocol does: it hangs up, or answers with a TLS alert.
_HUNG_UP = re.compile("disconnected|Handshake failed|reset by peer|Broken pipe|SSL|InvalidReceive")


def explain(error: errors.KafkaError, servers: str, name: str) -> str:
    """`name` is the config's."""
    refusal = _refusal_in(error)
    if isinstance(refusal or error, CredentialsError):
        return str(refusal or error)
    if refusal:
        return f"Kafka at {servers} refused {_why(refusal, name)}"
    advice = next((say for sign, say in _TLS_ADVICE.items() if sign in str(error)), "")
    if not advice and hung_up(error):
        advice = (
            "it hung up, so check that [kafka.tls] and [kafka.sasl] suit this listener, "
            "and any kafka.tls.cert"
        )
    advice = advice or "check that it is running, and `servers`"
    text = re.sub(r"Kafka\w*Error: | \(_ssl\.c:\d+\)", "", str(error))
    return f"cannot work with Kafka at {servers}: {text}; {advice}"


def hung_up(error: BaseException) -> bool:
    return bool(_HUNG_UP.search(str(error)))


def is_refusal(error: BaseException) -> bool:
    """Whether trying again cannot help."""
    return _refusal_in(error) is not None


def _refusal_in(error: object) -> BaseException | None:
    """A producer wraps the error that ended its transaction in a general one."""
    if isinstance(error, (errors.AuthorizationError, *_SASL_REFUSALS)):
        return error
    if not isinstance(error, errors.KafkaError):
        return None
    return next(filter(None, map(_refusal_in, [*error.args, error.__cause__])), None)


def _why(refusal: BaseException, name: str) -> str:
    if isinstance(refusal, _SASL_REFUSALS):
        return (
            "the login: check the mechanism and credentials in [kafka.sasl], "
            "and that this listener takes SASL"
        )
    what = f"a request ({refusal})"
    if isinstance(refusal, errors.TopicAuthorizationFailedError):
        # It holds a set of names, one name, or a whole request.
        given = str(refusal.args[0]) if refusal.args else ""
        names = re.findall(r"\bname='([^']+)'", given)[:1] or re.findall(r"[\w.-]+", given)
        verb = "to show or create" if "CreateTopics" in given else "access to"
        what = f"{verb} topic {', '.join(sorted(names))}"
    elif isinstance(refusal, errors.GroupAuthorizationFailedError):
        what = f"access to the groups {name}.*"
    elif isinstance(refusal, errors.TransactionalIdAuthorizationFailedError):
        what = f"access to the transactional ids {name}.*"
    return f"{what}: grant the ACLs listed in docs/security.md"
