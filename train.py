"""Train a policy. The same as `cran-gym train`; see `python train.py --help`."""

import sys

from cran_agents.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
