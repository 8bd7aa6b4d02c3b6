"""Models that break the contract."""

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper

import onboard
from onboard import tables
from tests.runtime.codecs.learned.watching import shipped
from tests.support.scenes import scene


def with_arrays(codec, **changes):
    model = shipped(codec)
    return tables.pack(model.codec, {k: v for k, v in {**model.arrays, **changes}.items() if v is not None})


def with_graph(name, change):
    model = onnx.load_model_from_string(shipped("channel-ar").arrays[name].tobytes())
    change(model.graph)
    return with_arrays("channel-ar", **{name: np.frombuffer(model.SerializeToString(), np.uint8)})


def then(operator, *constants, **attributes):
    """A change that puts the first output through one more node."""

    def change(graph):
        name, names = graph.output[0].name, [f"added_{index}" for index in range(len(constants))]
        next(node for node in graph.node if name in node.output).output[0] = "before"
        graph.initializer.extend(map(numpy_helper.from_array, map(np.asarray, constants), names))
        graph.node.append(helper.make_node(operator, ["before", *names], [name], **attributes))
        graph.output[0].type.tensor_type.ClearField("shape")

    return change


def keep_outside(graph):
    tensor = graph.initializer[0]
    tensor.data_location = onnx.TensorProto.EXTERNAL
    tensor.external_data.add(key="location", value="weights.bin")
    tensor.ClearField("raw_data")


def refusal(codec, model):
    with pytest.raises(onboard.ModelError) as caught:
        onboard.encode(scene(20, 20), codec, model=model)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("analysis", keep_outside, "keeps weights in another file"),
        ("analysis", lambda graph: graph.output.pop(), "must take pixels and quality and give latents and side"),
        ("analysis", then("NoSuchOperator"), "onnxruntime cannot load its analysis"),
        ("analysis", then("MaxPool", kernel_shape=[2, 2], strides=[2, 2]), "must give latents as (1, 192, 10, 10)"),
        ("analysis", then("MaxPool", kernel_shape=[1, 7], pads=[0, 3] * 2), "more than 16 pixels beyond a block"),
        ("analysis", then("Reshape", [1, 192, 10, 10]), "fails on a picture of 48 × 48"),
        ("synthesis", then("MaxPool", kernel_shape=[1, 35], pads=[0, 17] * 2), "more than 16 pixels beyond a block"),
        ("synthesis", then("Div", np.float32(0)), "not finite"),
    ],
)
def test_a_graph_that_breaks_the_contract_is_refused(name, change, words):
    assert words in refusal("channel-ar", with_graph(name, change))


def test_tables_that_do_not_fit_together_are_refused(codec):
    arrays = shipped(codec).arrays
    prior, stranger = (
        list(arrays)[4],
        shipped("joint-ar" if codec == "vector-prior" else "vector-prior").arrays["prior"],
    )
    faults = {
        "is no ONNX graph": {"synthesis": np.full(99, 255, np.uint8)},
        "it has no sizes": {"sizes": None},
        "its arrays are not": {prior: None},
        "frequencies is not": {"frequencies": arrays["frequencies"][:-1]},
        "no probabilities": {"frequencies": arrays["frequencies"] + 1},
        "count of tables": {"sizes": arrays["sizes"] + np.array([99, 0, 0, 0], np.int32)},
        f"its {prior} must take": {prior: stranger},
    }
    if "words" in arrays:
        faults["words must lie"] = {"words": arrays["words"] + 1024}
    for words, changes in faults.items():
        assert words in refusal(codec, with_arrays(codec, **changes))


def test_a_model_that_overruns_a_payload_is_an_error_not_a_damaged_stream():
    assert "over 3 bytes a sample" in refusal("channel-ar", with_graph("analysis", then("Add", np.float32(1e5))))
