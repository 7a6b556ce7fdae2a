"""Training and ONNX export of neural networks."""
