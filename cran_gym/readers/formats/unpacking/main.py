"""The program's entry."""

import json
import os
import sys

from .maps import print_map
from .parquet import print_parquet
from .protocol import LIBRARY_MISSING, REFUSED, TOO_LARGE, Output, RefusalError, Request
from .workbooks import print_workbook

PRINTERS = {"workbook": print_workbook, "parquet": print_parquet}


def main() -> None:
    """Answer the request in the first argument."""
    request = Request(*json.loads(sys.argv[1]))
    _cap_memory(request.max_memory_bytes)
    try:
        PRINTERS.get(request.kind, print_map)(request, Output(request))
    except ImportError:
        sys.exit(LIBRARY_MISSING)
    except RefusalError as error:
        _refuse(str(error))
    except Exception as error:
        # The libraries raise a dozen kinds of error between them.
        if isinstance(error, MemoryError) or "limit exceeded" in str(error):
            sys.exit(TOO_LARGE)
        detail = " ".join(str(error).replace(request.scratch, "").split())[:200]
        _refuse(f"it is damaged, or in a format that is not read ({type(error).__name__}: {detail})")
    # Arrow's threads can abort an interpreter that is shutting down, and a good file would then count as damaged.
    sys.stdout.flush()
    os._exit(0)


def _cap_memory(max_bytes: int) -> None:
    """On Linux, make a large allocation fail before it is filled. Elsewhere only the parent's watch ends it."""
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        resource.setrlimit(resource.RLIMIT_DATA, (max_bytes if soft < 0 else min(soft, max_bytes), hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _refuse(cause: str) -> None:
    print(json.dumps(cause))
    sys.exit(REFUSED)
