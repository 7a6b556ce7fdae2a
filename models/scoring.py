"""Running an ONNX regressor, ours or anyone's."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from .network import FloatArray

_INPUT_TYPES = {
    "tensor(float)": np.float32,
    "tensor(double)": np.float64,
    "tensor(int64)": np.int64,
    "tensor(int32)": np.int32,
}


class Regressor:
    """A model with one matrix of features as its input, or one input for each feature, and one number a row."""

    def __init__(self, name: str, content: bytes) -> None:
        self.name = name
        self._session = self._open(content)
        inputs, outputs = self._session.get_inputs(), self._session.get_outputs()
        if not inputs or any(given.type not in _INPUT_TYPES or len(given.shape) not in (1, 2) for given in inputs):
            raise self._error("must take numbers, as a matrix with a row for each case or as one column an input")
        if not outputs or outputs[0].type not in ("tensor(float)", "tensor(double)"):
            raise self._error("is not a regressor: its first output is not a real number")
        widths = [given.shape[1] if len(given.shape) == 2 else 1 for given in inputs]
        if len(inputs) > 1 and set(widths) != {1}:
            raise self._error("has several inputs, so each must be one column")

        self._inputs = [(given.name, _INPUT_TYPES[given.type], len(given.shape)) for given in inputs]
        self._output = [outputs[0].name]
        self._row_by_row = inputs[0].shape[0] == 1
        self.feature_names = [given.name for given in inputs] if len(inputs) > 1 else self._listed_names()
        # None where the model leaves its width open.
        self.width: int | None = sum(widths) if isinstance(widths[0], int) else None
        if self.feature_names is not None:
            if self.width not in (None, len(self.feature_names)):
                raise self._error(f"lists {len(self.feature_names)} feature names for {self.width} inputs")
            self.width = len(self.feature_names)
        self.precision = np.float32 if all(kind is np.float32 for _, kind, _ in self._inputs) else np.float64

    def __call__(self, features: np.ndarray) -> FloatArray:
        if self._row_by_row and len(features) > 1:
            return np.concatenate([self(row[None]) for row in features])
        parts = [features] if len(self._inputs) == 1 else np.hsplit(features, len(self._inputs))
        feed = {}
        for (name, kind, dimensions), part in zip(self._inputs, parts, strict=True):
            feed[name] = np.ascontiguousarray(part if dimensions == 2 else part[:, 0], dtype=kind)
            if np.issubdtype(kind, np.integer) and (feed[name].ravel() != part.ravel()).any():
                raise self._error(f"takes whole numbers for {name}")
        try:
            (output,) = self._session.run(self._output, feed)
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise self._error(f"failed to run: {_brief(error)}") from None
        if output.size != len(features):
            raise self._error("must give one number for each row")
        return output.ravel().astype(np.float64)

    def _open(self, content: bytes) -> Any:
        import onnx
        import onnxruntime
        from google.protobuf.message import DecodeError

        try:
            model = onnx.load_model_from_string(content)
        except DecodeError:
            raise self._error("is not an ONNX file") from None
        if not model.HasField("graph"):
            raise self._error("is not an ONNX file")
        if any(
            isinstance(part, onnx.TensorProto) and (part.data_location or part.external_data) for part in _parts(model)
        ):
            raise self._error("refers to outside files. Export it again with its weights inside")
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # DuckDB's threads already share out the batches
        options.log_severity_level = 4
        try:
            return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
        except Exception as error:
            raise self._error(f"cannot be run by ONNX Runtime: {_brief(error)}") from None

    def _listed_names(self) -> list[str] | None:
        listed = self._session.get_modelmeta().custom_metadata_map.get("feature_names")
        if listed is None:
            return None
        try:
            names = json.loads(listed)
        except ValueError:
            names = [name.strip() for name in listed.split(",")]
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise self._error("has feature_names in its metadata that are not a JSON list of names")
        return names

    def _error(self, problem: str) -> ValueError:
        return ValueError(f"the model '{self.name}' {problem}")


def _parts(message: Any) -> Iterator[Any]:
    """A protobuf message and all within it: tensors also sit in attributes, subgraphs and functions."""
    yield message
    for described, value in message.ListFields():
        if described.message_type is not None:
            for child in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(child)


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:300]
