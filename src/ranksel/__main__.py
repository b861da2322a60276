"""``python -m ranksel``."""

import sys

from ranksel._cli import main

sys.exit(main())
