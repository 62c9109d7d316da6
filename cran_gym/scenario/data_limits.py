"""The largest files that the readers open.

The limits lie well above real use. Each is checked before the work that it guards, so that a damaged file gives an
error and does not fill the memory.
"""

MEGABYTE = 1_000_000

MAX_SCENARIO_BYTES = 1 * MEGABYTE
# How deep the tables and lists of a scenario file, or the structs and cells of an array file, may be nested.
MAX_NESTING = 16

# Applies to a file as stored, and again to what it unpacks to.
MAX_TABLE_BYTES = 100 * MEGABYTE
MAX_TABLE_ROWS = 2_000_000
MAX_TABLE_COLUMNS = 20_000
MAX_TABLE_CELLS = 10_000_000
MAX_LINE_CHARS = 1_000_000
# The process that unpacks a workbook, a Parquet file or a map is ended if it takes more.
MAX_UNPACKING_MEMORY_BYTES = 1_000 * MEGABYTE

# Applies to what an archive unpacks to, and again to the selected channels as complex doubles.
MAX_ARRAY_BYTES = 2_000 * MEGABYTE
MAX_ARRAY_AXES = 12
# The number of arrays in one file.
MAX_VARIABLES = 10_000
# An array file may unpack to this many times its size, or to the allowance if that is more. Measured or simulated
# channels hardly compress, although their zero padding does.
MAX_COMPRESSION = 200
COMPRESSION_ALLOWANCE_BYTES = 100 * MEGABYTE

# The length of a list of indices in an option such as `rows` or `times`.
MAX_SELECTED = 1_000_000
# The number of files in one traffic trace, and their size together.
MAX_TRAFFIC_FILES = 1_000
MAX_TRAFFIC_BYTES = 500 * MEGABYTE
