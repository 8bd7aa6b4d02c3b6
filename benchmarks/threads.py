"""The speed of two threads over one, by the clock, on a wide scene: the demo scene mirrored to 4,096 columns.

python -m benchmarks.threads
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import onboard
from benchmarks.common import read_image
from firmware_sim.scenes import DEMO_BIT_DEPTH, DEMO_SCENE

ROWS, COLUMNS, ROUNDS = 1024, 4096, 9


def gain(job: Callable[..., object]) -> float:
    seconds = np.empty((ROUNDS, 2))
    for turn, threads in np.ndindex(seconds.shape):
        start = time.perf_counter()
        job(threads=1 + threads)
        seconds[turn, threads] = time.perf_counter() - start
    one, two = seconds.min(axis=0)
    return float(one / two)


def main() -> None:
    small = read_image(DEMO_SCENE)
    image = np.pad(small, ((0, ROWS - len(small)), (0, COLUMNS - small.shape[1]), (0, 0)), "reflect")
    for codec in ("pyramid", "adaline", "grid", "tiered"):
        encode = partial(onboard.encode, image, codec, bit_depth=DEMO_BIT_DEPTH)
        if (data := encode(threads=1)) != encode(threads=2):
            raise SystemExit(f"{codec} gives other bytes on two threads")
        print(f"{codec:<8} encode {gain(encode):.2f}×  decode {gain(partial(onboard.decode, data)):.2f}×", flush=True)


if __name__ == "__main__":
    main()
