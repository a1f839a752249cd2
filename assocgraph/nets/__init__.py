"""The kinds of Recall Net. ``base.Net`` is their interface."""

from importlib import import_module
from typing import Any

from assocgraph.errors import BadValueError
from assocgraph.nets.base import Net

KINDS = {"qr": "QrNet", "image": "ImageNet", "vector": "VectorNet"}  # module: class


def net_class(kind: object) -> type[Net[Any, Any]]:
    """The net of a kind of ball, imported on first use."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise BadValueError(f"kind must be one of {', '.join(map(repr, KINDS))}, not {kind!r}")
    return getattr(import_module(f"assocgraph.nets.{kind}"), KINDS[kind])
