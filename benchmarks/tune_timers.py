"""The released spelling of `python -m benchmarks tune_timers`."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from benchmarks.__main__ import main

    sys.exit(main(["tune_timers", *sys.argv[1:]]))
