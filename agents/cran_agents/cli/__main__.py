"""`python -m cran_agents.cli`, for where the `cran-gym` script is not on the path."""

import sys

from cran_agents.cli.main import main

sys.exit(main())
