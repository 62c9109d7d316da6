"""Which columns of a traffic file hold load."""

import fnmatch

from cran_gym.readers.formats.cells import is_point, name_key
from cran_gym.readers.formats.table import Table
from cran_gym.scenario.data_options import TrafficSpec

UE_WORDS = ("ue", "user", "cell", "flow", "device")
ROW_NUMBER_NAMES = ("", "index", "idx", "id", "no", "nr", "row", "unnamed0", "seq", "frame", "framenumber")


def load_columns(table: Table, spec: TrafficSpec, taken: set[int], doubts: list[str], only_one: bool) -> list[int]:
    """The columns of load, among those not `taken`. A guess that `n_ue` may yet confirm is described in `doubts`."""
    if spec.ues and spec.ue_column is None:
        raise table.error("the option `ues` picks labels of a `ue_column`. To pick columns, set `columns`.")
    if spec.kind == "packet_times":
        if spec.columns:
            raise table.error('with kind "packet_times", name the column in `time`, not in `columns`.')
        return []
    if spec.columns:
        columns = [column for wanted in spec.columns for column in _matching(table, wanted, taken)]
        both = sorted(taken.intersection(columns))
        if both:
            cause = f"{table.describe(both)} holds times or labels, so it cannot be in `columns` too."
            raise table.header_error(f"{cause} If it is load, set the option `time` to another or to false.")
        return columns
    # A named column whose first lines are all missing is still a UE, if it is named like the others.
    stems = {_stem(table.name(column)) for column in table.value_columns if column not in taken}
    alike = [column for column, name in enumerate(table.names) if name and _stem(name) in stems]
    columns = [column for column in sorted({*table.value_columns, *alike} - taken) if not is_row_number(table, column)]
    columns = [column for column in columns if not any(map(is_point, table.sample(column)[:1]))]
    if not columns and not spec.has_packets:
        advice = 'Name it in the option `columns`, or set `kind` to "packet_times" if each row is a packet.'
        raise table.header_error(f"found no column of load. {advice}")
    if len(columns) > 1 and (only_one or not named_alike(table, columns)):
        cause = f"which of {table.describe(columns)} is load? Set the option `columns`"
        if only_one:
            raise table.header_error(f"{cause} to its name.")
        remedy = 'to a name for each UE, to one name for all UEs, or to "*" if every column is a UE.'
        doubts.append(str(table.header_error(f"{cause} {remedy}")))
    if not table.names and len(columns) > 1 and not taken and spec.time is None and rises(table.sample(columns[0])):
        cause = "there is no header, and column 0 rises like a time. Set the option `time` to 0 or to false."
        raise table.header_error(cause)
    return columns


def _matching(table: Table, wanted: int | str, taken: set[int]) -> list[int]:
    """The column that `wanted` names, or if it holds a *, all that match it and are not `taken`."""
    if not isinstance(wanted, str) or "*" not in wanted or wanted in table.names:
        return [table.find(wanted)]
    columns = [column for column in range(table.width) if column not in taken and not is_row_number(table, column)]
    columns = [column for column in columns if column in table.value_columns or (table.names and table.names[column])]
    pattern = wanted.lower().replace("[", "[[]")
    if found := [column for column in columns if fnmatch.fnmatchcase(table.name(column).lower(), pattern)]:
        return found
    raise table.header_error(f"no column matches {wanted[:60]!r}; there are {table.describe()}.")


def _stem(name: str) -> str:
    return "".join(char for char in name_key(name) if not char.isdecimal())


def named_alike(table: Table, columns: list[int]) -> bool:
    """Whether the columns are named like ue1 and ue2, or like user_a and user_b."""
    stems = [_stem(table.name(column)) for column in columns]
    return len(set(stems)) == 1 or any(all(stem.startswith(word) for stem in stems) for word in UE_WORDS)


def is_row_number(table: Table, column: int) -> bool:
    """Whether the column only numbers the rows, judging by its name and its first cells."""
    if not table.names or name_key(table.names[column]) not in ROW_NUMBER_NAMES:
        return False
    cells = table.sample(column)
    return all(cell.isdecimal() for cell in cells) and rises(cells)


def rises(cells: list[str]) -> bool:
    """Whether the cells are numbers that never fall, and are not all the same."""
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return len(set(values)) > 1 and values == sorted(values)
