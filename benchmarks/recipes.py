"""The released spelling of `python -m benchmarks train_policies`."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from benchmarks.__main__ import main

    sys.exit(main(["train_policies", *sys.argv[1:]]))
