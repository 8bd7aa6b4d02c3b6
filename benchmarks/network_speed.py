"""The network executor against onnxruntime in float, one thread each, on an input of 2,048 columns.

onnxruntime gets its input ready in float, every graph optimisation, and the better of a whole image and strips of 64
rows with no overlap. The executor is timed from integer rows to integer rows.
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

ROWS, STRIP_ROWS, SCALE = 256, 64, 1 / 255


def measure(path: Path, columns: int) -> None:
    channels = onnx.load(path).graph.input[0].type.tensor_type.shape.dim[1].dim_value
    image = np.random.default_rng(0).integers(0, 256, (ROWS, columns, channels), np.uint8)
    table, report = convert(path, [image[:64, left : left + 128] for left in range(0, 512, 128)], SCALE)
    network = Network(table, columns)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_ALL
    session = onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])
    planes, name = np.moveaxis(image * SCALE, 2, 0)[None], session.get_inputs()[0].name

    def ratio_at(rows: int) -> float:
        pieces = [piece.astype(np.float32, order="C") for piece in np.split(planes, ROWS // rows, axis=2)]
        session.run(None, {name: pieces[0]})  # it plans its memory at a first run
        return speed_ratio(lambda: network.run(image), lambda: [session.run(None, {name: piece}) for piece in pieces])

    print(
        f"{path.name}: {report.multiply_adds:,.0f} multiply-adds a pixel, delay {report.delay} rows, "
        f"arena {network.arena_bytes / 2**20:.2f} MiB, {min(map(ratio_at, (ROWS, STRIP_ROWS))):.2f} times as fast"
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
