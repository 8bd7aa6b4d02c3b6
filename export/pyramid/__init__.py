"""The pyramid codec's model: its training, its ONNX graphs, and the tables made from them."""
