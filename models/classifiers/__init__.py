"""The classifiers that recipes fit, and their ONNX graphs."""
