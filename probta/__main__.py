import sys

from probta.cli import main

if __name__ == "__main__":
    sys.exit(main())
