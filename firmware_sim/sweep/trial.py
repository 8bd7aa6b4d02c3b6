"""A worker's task: one scene, in one codec at one rate, over some links."""

import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import onboard
from firmware_sim.sweep.contender import Arrival, Contender, Unsuited, describe
from firmware_sim.sweep.plan import CLEAN, CONTENDERS, Trip, link_of
from firmware_sim.sweep.scene import Scene

DONE, UNSUITED, FAILED = "ok", "unsuited", "failed"

Row = dict[str, Any]  # some of `results.COLUMNS`
Result = TypeVar("Result")


def failure(error: BaseException) -> Row:
    expected = isinstance(error, onboard.OnboardError | OSError | Unsuited)
    note = str(error) if expected else f"{type(error).__name__}: {error}"
    return {"status": UNSUITED if isinstance(error, Unsuited) else FAILED, "note": " ".join(note.split())}


def run_trial(scene: Scene, codec: str, point: str, trips: Sequence[Trip]) -> list[Row]:
    """A row for each trip. Whatever goes wrong is a row too, so that the sweep goes on."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _measure(scene, CONTENDERS[codec], point, trips)
    except Exception as error:
        return [failure(error) for _ in trips]


def _timed(job: Callable[[], Result]) -> tuple[Result, float]:
    """The lesser of two runs, since the first may load the codec. A worker may have other threads at work."""
    seconds = []
    for _ in range(2):
        start = time.thread_time()
        result = job()
        seconds.append(time.thread_time() - start)
    return result, min(seconds)


def _quality(scene: Scene, arrival: Arrival) -> Row:
    metrics = onboard.compare(scene.image, arrival.image, nodata=scene.nodata, bit_depth=scene.bit_depth)
    return {name: getattr(metrics, name) for name in ("rmse", "psnr", "ssim", "max_error")} | {"valid": arrival.valid}


def _measure(scene: Scene, contender: Contender, point: str, trips: Sequence[Trip]) -> list[Row]:
    setting, samples = contender.setting_for(scene, point), scene.image.size
    parts, encoding = _timed(lambda: contender.encode(scene, setting))
    decoded, decoding = _timed(lambda: contender.decode(scene, setting, parts))
    size = sum(map(len, parts))
    whole = _quality(scene, Arrival(decoded, 1.0))
    coded = {
        "status": DONE,
        "setting": describe(setting),
        "bytes": size,
        "bits_a_sample": 8 * size / samples,
        "ratio": samples * (scene.bit_depth or 8 * scene.image.itemsize) / (8 * size),
        "encode_seconds": encoding,
        "decode_seconds": decoding,
        "memory_bytes": contender.memory_bytes(scene, setting),
    }
    arrivals = (None if trip.link == CLEAN else contender.send(scene, setting, parts, link_of(trip)) for trip in trips)
    return [
        coded | (whole if arrival is None or arrival.valid == 1 else _quality(scene, arrival)) for arrival in arrivals
    ]
