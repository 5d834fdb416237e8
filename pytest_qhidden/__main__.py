"""`python -m pytest_qhidden`, the same as `qhidden`."""

import sys

from pytest_qhidden.cli.main import main

sys.exit(main())
