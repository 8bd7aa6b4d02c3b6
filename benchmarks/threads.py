"""The speed of two threads over one, by the clock, on a wide scene: the demo scene mirrored to 4,096 columns.

python -m benchmarks.threads
"""

import time
from collections.abc import Callable
from functools import partial

import onboard
from benchmarks.common import least_seconds, mirrored, read_image
from firmware_sim.scenes import DEMO_BIT_DEPTH, DEMO_SCENE

ROWS, COLUMNS, ROUNDS = 1024, 4096, 9


def gain(job: Callable[..., object]) -> float:
    one, two = least_seconds([partial(job, threads=threads) for threads in (1, 2)], ROUNDS, time.perf_counter)
    return float(one / two)


def main() -> None:
    image = mirrored(read_image(DEMO_SCENE), ROWS, COLUMNS, "reflect")
    for codec in ("pyramid", "adaline", "grid", "tiered"):
        encode = partial(onboard.encode, image, codec, bit_depth=DEMO_BIT_DEPTH)
        if (data := encode(threads=1)) != encode(threads=2):
            raise SystemExit(f"{codec} gives other bytes on two threads")
        print(f"{codec:<8} encode {gain(encode):.2f}×  decode {gain(partial(onboard.decode, data)):.2f}×", flush=True)


if __name__ == "__main__":
    main()
