"""The options that site lists and traffic traces share."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cran_gym.scenario.data_options.common import DataSpec


def _tab(value: Any) -> Any:
    return "\t" if isinstance(value, str) and value.lower() in ("tab", "\\t") else value


class TableSpec(DataSpec):
    """What a CSV file may leave ambiguous. Each is detected when it is not given.

    These all read like the clean file:

    - UTF-8, UTF-16 or UTF-32, with a byte-order mark or (but for UTF-32) without; Windows code pages; any line ends
    - commas, semicolons, tabs, bars or spaces; decimal commas; thousands separators
    - names in any letter case; a title, comments (`#`, `%`, `//`) or empty rows; a row of units below the header

    A closing `Total` row or remark is left out, with a warning. Where a file can be read in two ways, as `1.200`
    between semicolons can, the error names the line and the option that settles it: `decimal`, `delimiter` or
    `encoding`. Text that is not Unicode is read as Windows-1252, so set `encoding` to name a column in another code
    page.
    """

    encoding: str | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1), BeforeValidator(_tab)] | None = None
    decimal: Literal[".", ","] | None = None
