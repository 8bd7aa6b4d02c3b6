"""Three autoencoders in one shell: transforms in onnxruntime, probabilities in integers. See docs/autoencoders.md."""
