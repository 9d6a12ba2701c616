"""`python -m fracctl` is the same program as `fracctl`."""

import sys

from fracctl.cli import main

if __name__ == "__main__":
    sys.exit(main())
