"""`python -m oosm_tracker` is `oosm-tracker`."""

import sys

from oosm_tracker.cli.main import main

sys.exit(main())
