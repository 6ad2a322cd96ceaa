"""``python -m kreisfilter``."""

import sys

from kreisfilter.cli import main

if __name__ == "__main__":
    sys.exit(main())
