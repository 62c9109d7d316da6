"""The options that site lists and traffic traces share."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from cran_gym.scenario.data_options.common import DataSpec, PartName


def _tab(value: Any) -> Any:
    """Accept the word "tab", or a typed backslash and t, for the tab character."""
    return "\t" if isinstance(value, str) and value.lower() in ("tab", "\\t") else value


class TableSpec(DataSpec):
    """A table is a CSV file, a workbook or a Parquet file. The file's content tells its format, whatever its name is.

    Site lists and traffic traces share these options. An option is refused for a format that it does not apply to.

    - `encoding`: The text encoding of the file. By default, Unicode is recognised and other text is read as
      Windows-1252. Set it if you name a column that is written in another code page. Default: detected.
    - `delimiter`: The character between the cells of a CSV file, or `"tab"`. Default: detected.
    - `decimal`: The decimal mark, `"."` or `","`. Default: detected.
    - `sheet`: The name or position of a workbook's sheet. By default, it is the only visible sheet with rows of numbers
      or, for sites, with positions. Default: detected.

    ### CSV files

    A file reads the same in all of these forms:

    - It may be in UTF-8, UTF-16, UTF-32 or a Windows code page, with any line ends. Only UTF-32 needs a byte-order
      mark.
    - Its cells may be separated by commas, semicolons, tabs, bars or spaces.
    - Its numbers may have decimal commas and thousands separators.
    - Its columns' names may be in any letter case, and a row of units may stand below them.
    - It may have a title, empty rows, and comments that start with `#`, `%` or `//`.

    Some files can be read in two ways. Between semicolons, for example, `1.200` may mean 1.2 or 1200. The error then
    names the line, and the option that settles it.

    ### Rows that are not data

    Remarks at the end of a table are left out, and so is a closing row that starts with `Total` or `Sum`. A traffic
    table is searched much more thoroughly: its totals, averages, extremes and other statistics are left out wherever
    they stand, with or without a label. The rules are under "Summary rows" in the section on traffic. A warning always
    gives the lines.

    ### Workbooks

    A workbook (`.xlsx`, `.xlsm`, `.xls` or `.ods`) may have the same titles, units and empty rows as a CSV file. Its
    cells may hold dates and times. They may also hold numbers that are stored as text, and `decimal` concerns only
    those. A formula gives the result that was saved with it, and an error such as `#DIV/0!` is a missing value. Hidden
    rows are read.

    ### Parquet files

    A Parquet file may hold timestamps, durations and nulls. An index that pandas saved becomes the first column, unless
    it only numbers the rows.
    """

    FILE_OPTIONS: ClassVar[tuple[str, ...]] = ("encoding", "delimiter", "decimal", "sheet")

    encoding: str | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1), BeforeValidator(_tab)] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: PartName | None = None
