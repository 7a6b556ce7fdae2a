"""A trained network as an ONNX file that takes raw features and gives the target in its own units."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from onnx import TensorProto, helper
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from .network import FloatArray
from .scaling import FLOOR, MinMax, Scaling
from .training import Trained


def to_onnx(trained: Trained, feature_names: Sequence[str] | None, facts: Mapping[str, object]) -> bytes:
    scaling, inputs = trained.scaling, trained.layout.inputs
    first, bias, second, offset = trained.layout.split(trained.weights)

    # Standardising the inputs and restoring the target's units are linear, so they fold into the layers.
    steps, centre = _input_steps(scaling)
    first = first / scaling.spread[:, None]
    network = MLPRegressor(hidden_layer_sizes=(trained.layout.hidden,), activation="tanh")
    network.coefs_ = [first, second * trained.target_spread]
    network.intercepts_ = [bias[0] - centre @ first, offset[0] * trained.target_spread + trained.target_mean]
    network.n_layers_, network.n_outputs_, network.out_activation_ = 3, 1, "identity"

    model = convert_sklearn(
        make_pipeline(*steps, network),
        name="relia_duck_network",
        initial_types=[("features", FloatTensorType([None, inputs]))],
        final_types=[("prediction", FloatTensorType([None, 1]))],
        custom_conversion_functions={FunctionTransformer: _convert_function},
        custom_shape_calculators={FunctionTransformer: _keep_shape},
        target_opset={"": 17, "ai.onnx.ml": 1},
    )
    # skl2onnx lists the operator sets in an order that differs from one process to the next.
    operator_sets = sorted({(entry.domain, entry.version) for entry in model.opset_import})
    del model.opset_import[:]
    model.opset_import.extend(helper.make_opsetid(*entry) for entry in operator_sets)
    named = {} if feature_names is None else {"feature_names": json.dumps(list(feature_names), ensure_ascii=False)}
    helper.set_model_props(model, {**named, **{name: str(value) for name, value in facts.items()}})
    return model.SerializeToString()


def _input_steps(scaling: Scaling) -> tuple[list[Any], FloatArray]:
    """What precedes the network, and the centre that is still to be taken from its result."""
    shift, inputs = StandardScaler(), len(scaling.mean)
    shift.n_features_in_ = inputs
    if isinstance(scaling, MinMax):
        # Centring first keeps single precision from losing a narrow range that lies far from 0.
        shift.mean_, shift.scale_ = scaling.low, np.ones(inputs)
        limits = {"a_min": np.zeros(inputs), "a_max": scaling.high - scaling.low}
        return [shift, FunctionTransformer(np.clip, kw_args=limits)], scaling.mean - scaling.low
    shift.mean_, shift.scale_ = scaling.offset, scaling.knee
    return [shift, FunctionTransformer(np.log)], scaling.mean


def _convert_function(scope: Any, operator: Any, container: Any) -> None:
    limits = operator.raw_operator.kw_args or {"a_min": [FLOOR]}
    constants = {name: scope.get_unique_variable_name(name) for name in limits}
    for name, values in limits.items():
        container.add_initializer(constants[name], TensorProto.FLOAT, [len(values)], list(values))
    floored, result = scope.get_unique_variable_name("floored"), operator.outputs[0].full_name
    container.add_node(
        "Max", [operator.inputs[0].full_name, constants["a_min"]], [floored], name="floor", op_version=13
    )
    if "a_max" in constants:
        container.add_node("Min", [floored, constants["a_max"]], [result], name="ceiling", op_version=13)
    else:
        container.add_node("Log", [floored], [result], name="logarithm", op_version=13)


def _keep_shape(operator: Any) -> None:
    operator.outputs[0].type = FloatTensorType(operator.inputs[0].type.shape)
