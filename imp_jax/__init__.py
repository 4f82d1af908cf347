"""Polar code design for CRC-aided list decoding. The names here are the public interface."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from imp_jax.codes.crc import CRC
    from imp_jax.codes.encoder import encode, transmit
    from imp_jax.codes.polar import PolarCode
    from imp_jax.construction import construct
    from imp_jax.decoding.api import decode
    from imp_jax.io.code_files import read_code, write_code
    from imp_jax.io.models import load_model
    from imp_jax.model.graph import pccmp_graph
    from imp_jax.model.network import IMP
    from imp_jax.simulation.fer import estimate_fer
    from imp_jax.training import train, train_config

__version__ = "0.1.0"

# Imported on first use, so that the command's help does not wait for JAX.
_HOMES = {
    "CRC": "codes.crc",
    "IMP": "model.network",
    "PolarCode": "codes.polar",
    "construct": "construction",
    "decode": "decoding.api",
    "encode": "codes.encoder",
    "estimate_fer": "simulation.fer",
    "load_model": "io.models",
    "pccmp_graph": "model.graph",
    "read_code": "io.code_files",
    "train": "training",
    "train_config": "training",
    "transmit": "codes.encoder",
    "write_code": "io.code_files",
}
__all__ = [
    "CRC",
    "IMP",
    "PolarCode",
    "construct",
    "decode",
    "encode",
    "estimate_fer",
    "load_model",
    "pccmp_graph",
    "read_code",
    "train",
    "train_config",
    "transmit",
    "write_code",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'imp_jax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"imp_jax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
