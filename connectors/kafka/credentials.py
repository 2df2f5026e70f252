"""Failures to get what a login needs. They pass through kafka-python, so they are its errors."""

from kafka import errors


class CredentialsError(errors.KafkaError):
    """It may pass, so a running process tries again. The message is all that the user needs."""

    retriable = True

    def __str__(self) -> str:
        return str(self.args[0])


class CredentialsRefused(CredentialsError, errors.SaslAuthenticationFailedError):
    retriable = False
