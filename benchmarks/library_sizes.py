"""KiB of code and constants of each part of the flight library, without the tables.

python -m benchmarks.library_sizes [TARGET...]
"""

import sys

from export.library import TARGETS, build


def main(targets: list[str]) -> None:
    for target in targets:
        sizes = build(target).code_bytes
        if target == targets[0]:
            print("| target |", " | ".join(f"`{part}`" for part in sizes), "|\n|", " --- |" * (len(sizes) + 1))
        print(f"| `{target}` |", " | ".join(f"{size / 1024:.0f}" for size in sizes.values()), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(TARGETS))
