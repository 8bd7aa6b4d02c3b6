"""The network executor against onnxruntime in float, one thread each, on an input of 2,048 columns.

onnxruntime gets its input ready in float, and the best of six settings: with or without its blocked layout, on the
whole image or on strips that do not overlap. The executor is timed from integer rows to integer rows.
"""

import argparse
from pathlib import Path

import numpy as np
import onnx
import onnxruntime

from benchmarks.common import speed_ratio
from export.network.conversion import convert
from onboard.models import FOLDER
from onboard.network.runner import Network

ROWS, SCALE = 256, 1 / 255
LEVELS = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_ALL, onnxruntime.GraphOptimizationLevel.ORT_ENABLE_EXTENDED


def measure(path: Path, columns: int) -> None:
    channels = onnx.load(path).graph.input[0].type.tensor_type.shape.dim[1].dim_value
    image = np.random.default_rng(0).integers(0, 256, (ROWS, columns, channels), np.uint8)
    table, report = convert(path, [image[:64, left : left + 128] for left in range(0, 512, 128)], SCALE)
    network = Network(table, columns)
    planes = np.moveaxis(image * SCALE, 2, 0)[None]

    def ratio_at(level: onnxruntime.GraphOptimizationLevel, rows: int) -> float:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.graph_optimization_level = 1, level
        session = onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])
        pieces = np.split(planes, ROWS // rows, axis=2)
        feeds = [{session.get_inputs()[0].name: piece.astype(np.float32, order="C")} for piece in pieces]
        session.run(None, feeds[0])  # it plans its memory at a first run
        return speed_ratio(lambda: network.run(image), lambda: [session.run(None, feed) for feed in feeds])

    ratio = min(ratio_at(level, rows) for level in LEVELS for rows in (ROWS, 64, 16))
    print(
        f"{path.name}: {report.multiply_adds:,.0f} multiply-adds a pixel, delay {report.delay} rows, "
        f"arena {network.arena_bytes / 2**20:.2f} MiB, {ratio:.2f} times as fast"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", type=Path, nargs="*", help="ONNX files of free size; default: the cloud U-Net")
    parser.add_argument("--columns", type=int, default=2048)
    arguments = parser.parse_args()
    for path in arguments.models or [FOLDER / "cloud-1" / "unet.onnx"]:
        measure(path, arguments.columns)


if __name__ == "__main__":
    main()
