"""Turns the TorchScript of training/network/suffix_builder.cpp back into torch.nn layers."""

from __future__ import annotations

import collections
import operator
from typing import Any

import torch
from torch import Tensor, fx, nn


def is_built_in(suffix: Any) -> bool:
    # Every module has a method of this name; only ours have a flag.
    return bool(suffix._c.hasattr("bfloat16"))


def with_weights(layer: nn.Module, **weights: Tensor) -> nn.Module:
    with torch.no_grad():
        for name, values in weights.items():
            getattr(layer, name).copy_(values)
    return layer


def _conv2d(weight: Tensor, _bias: None, stride: Any, padding: Any, dilation: Any,
            groups: int) -> nn.Module:
    outputs, inputs, height, width = weight.shape
    layer = nn.Conv2d(inputs * groups, outputs, (height, width), stride, padding, dilation, groups,
                      bias=False)
    return with_weights(layer, weight=weight)


def _batch_norm(weight: Tensor, bias: Tensor, mean: Tensor, variance: Tensor, _training: bool,
                momentum: float, eps: float, _cudnn: bool, *, flat: bool) -> nn.Module:
    layer = (nn.BatchNorm1d if flat else nn.BatchNorm2d)(len(weight), eps, momentum)
    return with_weights(layer, weight=weight, bias=bias, running_mean=mean, running_var=variance)


def _linear(weight: Tensor, bias: Tensor) -> nn.Module:
    return with_weights(nn.Linear(weight.shape[1], weight.shape[0]), weight=weight, bias=bias)


# Each takes its operator's arguments, but for the first.
_LAYERS: dict[str, Any] = {
    "conv2d": _conv2d,
    "batch_norm": _batch_norm,
    "linear": _linear,
    "relu": nn.ReLU,
    "flatten": nn.Flatten,
    "dropout": lambda share, _training: nn.Dropout(share),
    "adaptive_avg_pool2d": nn.AdaptiveAvgPool2d,
    "max_pool2d": lambda size, stride, padding, dilation, ceil: nn.MaxPool2d(
        size, stride, padding, dilation, ceil_mode=ceil
    ),
    # There is no padding to count, and ONNX would take the overhang of an odd size for some.
    "avg_pool2d": lambda size, stride, padding, ceil, *_: nn.AvgPool2d(
        size, stride, padding, ceil, count_include_pad=False
    ),
}


class _Rebuilder:
    def __init__(self) -> None:
        self.graph = fx.Graph()
        self.layers: dict[str, nn.Module] = {}
        self._counts: collections.Counter[str] = collections.Counter()
        self._values: dict[int, Any] = {}
        self._last_was_linear = False

    def run(self, block: Any, *arguments: Any) -> list[Any]:
        """What a graph or a branch gives: constants, weights, or nodes of the new graph."""
        self._values.update(zip((value.unique() for value in block.inputs()), arguments))
        for node in block.nodes():
            result = self._evaluate(node, [self._values[value.unique()] for value in node.inputs()])
            self._values[node.output().unique()] = result
        return [self._values[value.unique()] for value in block.outputs()]

    def _evaluate(self, node: Any, inputs: list[Any]) -> Any:
        kind = node.kind().partition("::")[2].rstrip("_")
        if kind == "Constant":
            return node.output().toIValue()
        if kind == "GetAttr":
            return inputs[0]._c.getattr(node.s("name"))
        if kind == "ListConstruct":
            return inputs
        if kind == "If":
            return self.run(list(node.blocks())[0 if inputs[0] else 1])[0]
        if kind in ("to", "dtype"):  # these served training in bfloat16
            return inputs[0]
        if kind == "add":
            return self.graph.call_function(operator.add, tuple(inputs[:2]))
        if kind in ("neg", "cat"):
            return self.graph.call_function(getattr(torch, kind), tuple(inputs))
        if kind not in _LAYERS:
            raise ValueError(f"the model uses {node.kind()}, which needs a newer metarig package")
        return self._add_layer(kind, *inputs)

    def _add_layer(self, kind: str, source: fx.Node, *arguments: Any) -> fx.Node:
        plain = [tuple(value) if isinstance(value, list) else value for value in arguments]
        options = {"flat": self._last_was_linear} if kind == "batch_norm" else {}
        self._last_was_linear = kind == "linear"
        self._counts[kind] += 1
        name = f"{kind}_{self._counts[kind]}"
        self.layers[name] = _LAYERS[kind](*plain, **options)
        return self.graph.call_module(name, (source,))


def rebuild_suffix(script: Any) -> nn.Module:
    rebuilder = _Rebuilder()
    [logits] = rebuilder.run(script.graph, script, rebuilder.graph.placeholder("features"))
    rebuilder.graph.output(logits)
    return fx.GraphModule(rebuilder.layers, rebuilder.graph, "Suffix")
