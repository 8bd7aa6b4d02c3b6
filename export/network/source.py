"""An ONNX model as onnxruntime sees it: the reference for shapes, constants, ranges and errors."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import onnx
import onnxruntime
from google.protobuf.message import DecodeError
from numpy.typing import NDArray
from onnx import numpy_helper

from onboard.errors import ModelError, first_line

Model = str | os.PathLike[str] | onnx.ModelProto
Values = dict[str, NDArray[Any]]
Found = TypeVar("Found")

# Tried in turn until the model runs at two of them. The squares are for models that need odd sizes.
_PROBE_SIZES = ((32, 64), (64, 32), (96, 192), (192, 96), (256, 512), *((side, side) for side in range(65, 193)))
_INPUTS_READ = {"Shape": 0, "Size": 0, "CastLike": 1}  # of the others, only the shape or the type counts
_QUIET = 4  # onnxruntime's log level: its failures come as exceptions too


class Refusal(ValueError):
    """Why one node cannot run on the executor."""


def read_model(model: Model) -> onnx.ModelProto:
    try:
        loaded = model if isinstance(model, onnx.ModelProto) else onnx.load(Path(model), format="protobuf")
        onnx.checker.check_model(loaded)
    except OSError as error:
        raise ModelError(f"cannot read the model {model}: {error.strerror}; give the path of an ONNX file") from None
    except (DecodeError, ValueError, onnx.checker.ValidationError) as error:
        raise ModelError(f"the model is not valid ONNX: {first_line(error)}; export it again") from None
    return loaded


class Source:
    """`data` names the tensors that depend on the samples; the rest are constants, or follow from the size."""

    def __init__(self, model: onnx.ModelProto) -> None:
        graph, self._model = model.graph, model
        self._weights = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
        inputs = [value for value in graph.input if value.name not in self._weights]
        if len(inputs) != 1 or len(graph.output) != 1:
            raise ModelError(
                f"the model has {len(inputs)} inputs and {len(graph.output)} outputs, and a network has one of each; "
                "join them along the channels"
            )
        self.input, self.output = inputs[0].name, graph.output[0].name
        kind = inputs[0].type.tensor_type
        shape = [dimension.dim_value for dimension in kind.shape.dim]  # 0 where it is free
        if len(shape) != 4 or shape[1] < 1 or kind.elem_type != onnx.TensorProto.FLOAT:
            raise ModelError(f"the input {self.input} must be float32 (batch, channels, rows, columns), channels fixed")
        self._batch, self.channels, self.fixed_size = max(shape[0], 1), shape[1], (shape[2], shape[3])
        self.opset = next((entry.version for entry in model.opset_import if entry.domain in ("", "ai.onnx")), 0)
        self.data = {self.input}
        self.nodes: list[onnx.NodeProto] = []
        for node in _leading_to(self.output, graph.node):
            if not self.data.isdisjoint(node.input[: _INPUTS_READ.get(node.op_type)]):
                self.nodes.append(node)
                self.data.update(node.output)
        if self.output not in self.data:
            raise ModelError("the model's output does not depend on its input; export it again")
        self._probes: list[Values] = []

    def session(self, names: Iterable[str]) -> Callable[[NDArray[np.float32]], Values]:
        """A function from one (channels, rows, columns) input to the named tensors."""
        model, wanted = onnx.ModelProto(), sorted(set(names) - {self.input, "", *self._weights})
        model.CopyFrom(self._model)
        model.graph.output.extend(onnx.ValueInfoProto(name=name) for name in wanted if name != self.output)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = 1, _QUIET
        try:
            session = onnxruntime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no other base
            raise ModelError(f"onnxruntime cannot load the model: {first_line(error)}") from None

        def run(planes: NDArray[np.float32]) -> Values:
            feed = {self.input: np.repeat(planes[None], self._batch, axis=0)}
            try:
                return feed | dict(zip(wanted, session.run(wanted, feed), strict=False))
            except Exception as error:
                raise ModelError(f"onnxruntime cannot run the model at {planes.shape}: {first_line(error)}") from None

        return run

    def probe(self) -> None:
        """Run the model at two sizes, to learn every shape and constant."""
        run = self.session(name for node in self.nodes for name in (*node.input, *node.output))
        failures = []
        for size in dict.fromkeys(
            (self.fixed_size[0] or rows, self.fixed_size[1] or columns) for rows, columns in _PROBE_SIZES
        ):
            try:
                self._probes.append(self._weights | run(np.zeros((self.channels, *size), np.float32)))
            except ModelError as failure:
                failures.append(failure)
            if len(self._probes) == 2:
                break
        if not self._probes:
            raise ModelError(f"{failures[0]}; export it for a fixed size at which it runs")

    def settled(self, find: Callable[[Values], Found]) -> Found:
        """Something found from the tensors, which must not depend on the image's size."""
        first, *others = (find(values) for values in self._probes)
        if any(_comparable(other) != _comparable(first) for other in others):
            raise Refusal("what it does depends on the image's size")
        return first

    def constant(self, node: onnx.NodeProto, position: int, default: Any = None) -> Any:
        """One of a node's inputs, or the default if it is left out."""
        name = node.input[position] if position < len(node.input) else ""
        if name in self.data:
            raise Refusal(f"its input {name} must be a constant")
        return self.settled(lambda values: values[name]) if name else default


def _comparable(found: Any) -> Any:
    return (found.shape, found.tobytes()) if isinstance(found, np.ndarray) else found


def _leading_to(output: str, nodes: Any) -> list[onnx.NodeProto]:
    needed, kept = {output}, []
    for node in reversed(nodes):
        if not needed.isdisjoint(node.output):
            needed.update(node.input)
            kept.append(node)
    return kept[::-1]


def attributes(node: onnx.NodeProto) -> dict[str, Any]:
    found = {entry.name: onnx.helper.get_attribute_value(entry) for entry in node.attribute}
    return {name: value.decode() if isinstance(value, bytes) else value for name, value in found.items()}
