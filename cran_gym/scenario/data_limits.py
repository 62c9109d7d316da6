"""What the readers refuse to open. Each limit is checked before the work that it guards."""

MEGABYTE = 1_000_000

MAX_SCENARIO_BYTES = 1 * MEGABYTE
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
MAX_VARIABLES = 10_000
# Measured or simulated channels hardly compress, although their zero padding does.
MAX_COMPRESSION = 200
COMPRESSION_ALLOWANCE_BYTES = 100 * MEGABYTE

MAX_SELECTED = 1_000_000
MAX_TRAFFIC_FILES = 1_000
MAX_TRAFFIC_BYTES = 500 * MEGABYTE
