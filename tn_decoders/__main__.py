"""``python -m tn_decoders``, the same program as ``tnd``."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
