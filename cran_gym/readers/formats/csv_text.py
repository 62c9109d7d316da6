"""A CSV file as people save it, split into rows of cells."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator

from cran_gym.errors import InputError
from cran_gym.readers.formats.grid import SAMPLE_ROWS, Grid, refuse_other_options
from cran_gym.readers.formats.sources import Source
from cran_gym.readers.formats.table_layout import Row, detect_delimiter, is_comment
from cran_gym.scenario.data_limits import MAX_LINE_CHARS, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS
from cran_gym.scenario.data_options import TableSpec

SAMPLE_CHARS = 200_000
END_OF_FILE = "\1"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.I)
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


class CsvText(Grid):
    """Only the text is kept, and it is split anew for each pass over the rows."""

    delimiter: str

    def __init__(self, source: Source, spec: TableSpec, text: str) -> None:
        super().__init__(source.path, "line")
        refuse_other_options(source, spec, "a CSV file", "encoding", "delimiter")
        self._text = text
        self.length = text.count("\n")
        if self.length > MAX_TABLE_ROWS:
            raise self.error(f"more than the limit of {MAX_TABLE_ROWS:,} lines.")
        sample = self._first_lines()
        self._last_sampled = sample[-1][0] if sample else 0
        declared = _DECLARED_DELIMITER.match(text)
        self.delimiter = spec.delimiter or (declared[1] if declared else detect_delimiter([s for _, s in sample]))

    def first_rows(self) -> Iterable[Row]:
        return itertools.takewhile(lambda row: row.line <= self._last_sampled, self.rows())

    def _lines(self) -> Iterator[str]:
        for number, match in enumerate(_LINE.finditer(self._text), 1):
            if match.end() - match.start() > MAX_LINE_CHARS:
                raise self.error(f"longer than the limit of {MAX_LINE_CHARS:,} characters.", number)
            yield match[0]

    def _first_lines(self) -> list[tuple[int, str]]:
        """The first lines that hold anything, each with its number, as a sample from which to guess the layout."""
        sample = []
        chars = 0
        for number, line in enumerate(self._lines(), 1):
            if line.strip(' \t\n,;|"'):
                sample.append((number, line))
                chars += len(line)
            if len(sample) >= SAMPLE_ROWS or (chars > SAMPLE_CHARS and len(sample) > 4):
                break
        return sample

    def rows(self) -> Iterator[Row]:
        """Every row that is not empty. An open quote would swallow the rows below it, so that is an error."""
        record: list[str] = []

        def feed() -> Iterator[str]:
            for line in itertools.chain(self._lines(), [END_OF_FILE]):
                if self.delimiter == " ":
                    line = line.replace("\t", " ").strip()
                # A comment's quotes need not be balanced.
                record.append(line.replace('"', "") if not record and is_comment(line) else line)
                yield record[-1]

        line = 1
        try:
            for cells in csv.reader(feed(), delimiter=self.delimiter, skipinitialspace=True):
                if len(record) > 1:
                    list(csv.reader(record, delimiter=self.delimiter, skipinitialspace=True, strict=True))
                if len(cells) > MAX_TABLE_COLUMNS:
                    raise self.error(f"more than the limit of {MAX_TABLE_COLUMNS:,} columns.", line)
                if record != [END_OF_FILE] and any(map(str.strip, cells)):
                    yield Row(line, cells)
                line += len(record)
                record.clear()
        except InputError:
            raise
        except (csv.Error, ValueError) as error:
            raise self.error(f"a quote is not closed, or a cell is too long ({error}).", line) from error
