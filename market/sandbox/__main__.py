import sys

from market.sandbox.cli import main

sys.exit(main(sys.argv[1:]))
