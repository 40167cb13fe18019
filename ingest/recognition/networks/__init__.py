"""The detector and the recogniser, as ONNX graphs: where they come from, and how they are run."""
