"""Polar code design for CRC-aided list decoding. The names here are the public interface."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from imp_jax.analysis.bounds import fer_bounds as fer_bounds
    from imp_jax.analysis.spectrum import least_weight as least_weight
    from imp_jax.codes.channel import AWGN as AWGN
    from imp_jax.codes.channel import Channel as Channel
    from imp_jax.codes.crc import CRC as CRC
    from imp_jax.codes.encoder import encode as encode
    from imp_jax.codes.link import Link as Link
    from imp_jax.codes.order import Order as Order
    from imp_jax.codes.polar import PolarCode as PolarCode
    from imp_jax.codes.tables import Tables as Tables
    from imp_jax.decoding.adaptive import AdaptiveDecoder as AdaptiveDecoder
    from imp_jax.decoding.api import decode as decode
    from imp_jax.decoding.belief import BeliefDecoder as BeliefDecoder
    from imp_jax.decoding.decoder import Decision as Decision
    from imp_jax.decoding.decoder import Decoder as Decoder
    from imp_jax.decoding.fixed_point import FixedPointDecoder as FixedPointDecoder
    from imp_jax.decoding.flip import FlipDecoder as FlipDecoder
    from imp_jax.decoding.list import ListDecoder as ListDecoder
    from imp_jax.decoding.receiver import receive as receive
    from imp_jax.decoding.receiver import receive_soft as receive_soft
    from imp_jax.formats.code_files import read_code as read_code
    from imp_jax.formats.code_files import write_code as write_code
    from imp_jax.links.modulated import Modulated as Modulated
    from imp_jax.links.transmit import transmit as transmit
    from imp_jax.methods.comparison import compare as compare
    from imp_jax.methods.design.api import design as design
    from imp_jax.methods.registry import construct as construct
    from imp_jax.models.models import load_model as load_model
    from imp_jax.models.models import save_model as save_model
    from imp_jax.networks.graph import pccmp_graph as pccmp_graph
    from imp_jax.networks.imp import IMP as IMP
    from imp_jax.simulation.api import estimate_fer as estimate_fer
    from imp_jax.simulation.api import false_alarm_rate as false_alarm_rate
    from imp_jax.simulation.api import fer_curve as fer_curve
    from imp_jax.simulation.api import required_snr as required_snr
    from imp_jax.training.api import sweep as sweep
    from imp_jax.training.api import train as train
    from imp_jax.training.api import train_config as train_config
    from imp_jax.training.dqn.environment import Environment as Environment
    from imp_jax.training.sweeps import learning_curves as learning_curves

__version__ = "0.2.0"

# Imported on first use, so that the command's help does not wait for JAX.
_HOMES = {
    "AWGN": "codes.channel",
    "AdaptiveDecoder": "decoding.adaptive",
    "BeliefDecoder": "decoding.belief",
    "CRC": "codes.crc",
    "Channel": "codes.channel",
    "Decision": "decoding.decoder",
    "Decoder": "decoding.decoder",
    "Environment": "training.dqn.environment",
    "FixedPointDecoder": "decoding.fixed_point",
    "FlipDecoder": "decoding.flip",
    "IMP": "networks.imp",
    "Link": "codes.link",
    "ListDecoder": "decoding.list",
    "Modulated": "links.modulated",
    "Order": "codes.order",
    "PolarCode": "codes.polar",
    "Tables": "codes.tables",
    "compare": "methods.comparison",
    "construct": "methods.registry",
    "decode": "decoding.api",
    "design": "methods.design.api",
    "encode": "codes.encoder",
    "estimate_fer": "simulation.api",
    "false_alarm_rate": "simulation.api",
    "fer_bounds": "analysis.bounds",
    "fer_curve": "simulation.api",
    "learning_curves": "training.sweeps",
    "least_weight": "analysis.spectrum",
    "load_model": "models.models",
    "pccmp_graph": "networks.graph",
    "read_code": "formats.code_files",
    "receive": "decoding.receiver",
    "receive_soft": "decoding.receiver",
    "required_snr": "simulation.api",
    "save_model": "models.models",
    "sweep": "training.api",
    "train": "training.api",
    "train_config": "training.api",
    "transmit": "links.transmit",
    "write_code": "formats.code_files",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'imp_jax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"imp_jax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
