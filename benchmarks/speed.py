"""Speed and size, each beside a peer in the same run. Prints the tables of docs/performance.md.

python -m benchmarks.speed [--lines 1000000] [indexing] [scanning] [scale] [recall] [same-hand]
"""

import argparse

from benchmarks import indexing, recall, scale, scanning
from benchmarks.common import machine

if __name__ == "__main__":
    parts = {
        "indexing": lambda lines: indexing.report(),
        "scanning": lambda lines: scanning.report(),
        "scale": scale.report,
        "recall": recall.report,
        "same-hand": lambda lines: recall.report_same_hand(lines // 5),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--lines", type=int, default=1_000_000)
    arguments = parser.parse_args()
    print(machine())
    for part in arguments.parts:
        parts[part](arguments.lines)
