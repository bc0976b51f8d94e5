"""Maps ROS 1 bags, ROS 2 bags and MCAP files, with no ROS installed; see `gpblox-bag --help`."""

import sys


def main() -> int:
    try:
        from gpblox.bags import command
    except ImportError as error:
        print(f"error: {error}; install gpblox with its [bags] extra", file=sys.stderr)
        return 1
    return command.main()
