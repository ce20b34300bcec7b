"""``python -m zo_formation`` is the same as ``zo-formation``."""

import sys

from zo_formation.cli.main import main

sys.exit(main())
