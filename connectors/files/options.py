"""What a user can say about a file that leaves something open."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

TimeUnit = Literal["s", "ms", "us", "ns", "excel"]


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
    missing: Annotated[
        str | None, Meta(description="More marks for a missing value, with spaces between.")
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
    time_unit: Annotated[
        TimeUnit | None,
        Meta(description="What times that are numbers count: units since 1970, or Excel days."),
    ] = None
    header_line: Annotated[
        int | None,
        Meta(description="The line that holds the column names, or 0 if there is none."),
    ] = None
    same_columns: Annotated[
        Literal["join", "separate"] | None,
        Meta(description="Whether columns of one name in several files are one series or many."),
    ] = None

    def __post_init__(self) -> None:
        if self.header_line is not None and self.header_line < 0:
            raise ValueError("header_line: it must be a line's number, or 0 for no header")


def option(key: str, *values: str) -> str:
    """How to set an option, for an error or a note.

    >>> option("date_order", "dmy", "mdy")
    '--date-order dmy or mdy (date_order in the [files] table of the config)'
    """
    flag = f"--{key.replace('_', '-')} {' or '.join(values)}".rstrip()
    return f"{flag} ({key} in the [files] table of the config)"
