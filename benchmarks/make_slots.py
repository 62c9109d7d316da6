"""The released spelling of `python -m benchmarks make_slots`."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from benchmarks.__main__ import main

    sys.exit(main(["make_slots", *sys.argv[1:]]))
