"""The `shortfall` command line, for those who installed the package with pip."""

import sys

from . import _native


def main() -> None:
    sys.exit(_native.main(["shortfall", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
