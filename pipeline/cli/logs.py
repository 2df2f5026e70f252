"""Logs of a live run, on standard error."""

import logging


def start_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    for package in ("connectors", "pipeline"):
        logging.getLogger(package).setLevel(logging.INFO)
    # The clients log every step and retry. The loops say once what it comes to.
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    logging.getLogger().handlers[0].addFilter(
        lambda record: record.levelno >= logging.WARNING or not record.name.startswith("distributed")
    )
