"""What a user can say about a file that leaves something open."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta


class ReadOptions(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The config's `[files]` table. What is left unset is worked out from each file."""

    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        Meta(description="The order of day, month and year in dates such as 01/02/03."),
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None,
        Meta(description="The decimal mark, which settles numbers such as 1,234."),
    ] = None
    encoding: Annotated[
        str | None, Meta(description="The encoding of text files, such as cp1252.")
    ] = None
    sheet: Annotated[str | None, Meta(description="Read only the Excel sheet of this name.")] = None
    time_column: Annotated[
        str | None, Meta(description="The column of times, by name or by number from 1.")
    ] = None
    series_column: Annotated[
        str | None,
        Meta(description="The columns that name each line's series, with commas between, or none."),
    ] = None
    value_column: Annotated[
        str | None, Meta(description="Read only these columns of values, with commas between.")
    ] = None
