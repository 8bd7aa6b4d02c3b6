"""From an ONNX model to the network executor's table."""
