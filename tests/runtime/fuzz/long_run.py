"""Feeds mutated streams of every codec to the decoders, with bounds checks on.

    python tests/runtime/fuzz/long_run.py [--streams 100000] [--first 0] [--codec NAME]

A stream follows from its number, so `--first N --streams 1` repeats a finding. The trials run in a child process:
one that crashes or hangs is a finding too, and the run goes on after it. The exit status is 1 if there is any.
"""

import argparse
import multiprocessing
import os
import sys
import traceback
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[3]))

from onboard.codecs.registry import CODECS
from tests.runtime.fuzz.trials import mutant, trial, warm_up

HANG_SECONDS = 120
REPORT_EVERY = 10_000


def _work(codecs, numbers, pipe):
    warm_up(CODECS)
    pipe.send(None)
    for number in numbers:
        data = mutant(codecs[number % len(codecs)], number, list(CODECS))
        try:
            pipe.send((trial(data, number), ""))
        except Exception:
            pipe.send(("failed", traceback.format_exc()))


def _outcomes(codecs, numbers):
    """(number, outcome, details) for each trial."""
    while numbers:
        pipe, childs_end = multiprocessing.Pipe(duplex=False)
        child = multiprocessing.get_context("spawn").Process(target=_work, args=(codecs, numbers, childs_end))
        child.start()
        childs_end.close()
        try:
            pipe.recv()
            alive = True
            while numbers and alive:
                try:
                    outcome = pipe.recv() if pipe.poll(HANG_SECONDS) else ("hung", f"no answer in {HANG_SECONDS} s")
                except EOFError:
                    outcome = "crashed", "the process died"
                yield numbers[0], *outcome
                numbers, alive = numbers[1:], outcome[0] not in ("hung", "crashed")
        finally:
            child.kill()
            child.join()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--streams", type=int, default=100_000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--codec", action="append", choices=CODECS, help="repeatable; all by default")
    arguments = parser.parse_args()
    if arguments.streams < 1:
        parser.error("--streams must be at least 1")
    os.environ["NUMBA_BOUNDSCHECK"] = "1"
    codecs, tally, seen = arguments.codec or list(CODECS), Counter(), set()
    for number, outcome, details in _outcomes(codecs, range(arguments.first, arguments.first + arguments.streams)):
        tally[outcome] += 1
        if details:
            place = tuple(line for line in details.splitlines() if line.startswith("  File"))[-2:] or number
            text = details.splitlines()[-1] if place in seen else f"\n{details}"
            print(f"stream {number} ({codecs[number % len(codecs)]}) {outcome}: {text}", flush=True)
            seen.add(place)
        if tally.total() % REPORT_EVERY == 0 or tally.total() == arguments.streams:
            counts = ", ".join(f"{count:,} {name}" for name, count in sorted(tally.items()))
            print(f"{tally.total():,} streams: {counts}", flush=True)
    return int(bool(seen))


if __name__ == "__main__":
    sys.exit(main())
