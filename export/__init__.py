"""Training, ONNX graphs and fixed-point weight tables."""
