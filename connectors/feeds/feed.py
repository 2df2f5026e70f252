"""How the messages of a topic map to ticks."""

import msgspec


class Feed(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    timezone: str = "UTC"
