"""The options that site lists and traffic traces share."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from cran_gym.scenario.data_options.common import DataSpec, PartName


def _tab(value: Any) -> Any:
    return "\t" if isinstance(value, str) and value.lower() in ("tab", "\\t") else value


class TableSpec(DataSpec):
    """How a table is read: a CSV file, a workbook or a Parquet file. The content tells which, not the name.

    Each option is detected when it is not given, and is refused for a format that it does not apply to.

    **CSV.** These all read like the clean file:

    - UTF-8, UTF-16 or UTF-32, with a byte-order mark or (but for UTF-32) without; Windows code pages; any line ends
    - commas, semicolons, tabs, bars or spaces; decimal commas; thousands separators
    - names in any letter case; a title, comments (`#`, `%`, `//`) or empty rows; a row of units below the header

    A closing `Total` row or remark is left out, with a warning. Where a file can be read in two ways, as `1.200`
    between semicolons can, the error names the line and the option that settles it: `decimal`, `delimiter` or
    `encoding`. Text that is not Unicode is read as Windows-1252, so set `encoding` to name a column in another code
    page.

    **Workbooks** (`.xlsx`, `.xlsm`, `.xls`, `.ods`) may have the same titles, units and empty rows. `sheet` takes a
    name or a position. By default it is the only visible sheet with rows of numbers or, for sites, with positions.
    Cells may hold dates and times, or numbers stored as text; `decimal` concerns only the latter. A formula gives the
    result that was saved with it, and an error such as `#DIV/0!` is a missing value. Hidden rows are read.

    **Parquet** may hold timestamps, durations and nulls. An index that pandas saved becomes the first column, unless it
    only numbers the rows.
    """

    FILE_OPTIONS: ClassVar[tuple[str, ...]] = ("encoding", "delimiter", "decimal", "sheet")

    encoding: str | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1), BeforeValidator(_tab)] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: PartName | None = None
