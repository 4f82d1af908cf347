"""A trained model on disk: model.json, and the weights file that it names by its hash."""

import dataclasses
import functools
import hashlib
import pathlib
from typing import Any

import flax.linen as nn
import jax
import numpy as np
from flax import traverse_util

from imp_jax.formats import arrays, files
from imp_jax.models import catalog
from imp_jax.models.configs.saved import SavedConfig
from imp_jax.networks.q_network import Params


@dataclasses.dataclass(frozen=True)
class Model:
    """`network.apply(params, graph)` gives priorities. `training` is the record of the run."""

    name: str
    network: nn.Module
    params: Params = dataclasses.field(repr=False)
    config: Any  # a Config
    training: dict[str, Any]
    # Of the weights that the record is about, which other weights put here cannot claim.
    fingerprint: str = dataclasses.field(default="", repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "fingerprint", self.fingerprint or _fingerprint(self.params))

    @property
    def weights_id(self) -> str:
        return _fingerprint(self.params)[:8]

    @property
    def learned_by(self) -> str:
        if self.fingerprint != _fingerprint(self.params):
            return "an algorithm that no record names"
        return catalog.learned_by(self.config, self.training)


def _fingerprint(params: Params) -> str:
    leaves = (np.asarray(x).tobytes() for x in jax.tree.leaves(params))
    return hashlib.sha256(b"".join(leaves)).hexdigest()


def _weights_name(sha256: str) -> str:
    return f"weights-{sha256[:8]}.npz"


def write(folder: pathlib.Path, model: Model) -> None:
    """The record is replaced last and at once, so the folder always holds a whole model."""
    flat = traverse_util.flatten_dict(model.params, sep="/")
    data = arrays.npz_bytes({name: np.asarray(x) for name, x in sorted(flat.items())})
    sha256 = hashlib.sha256(data).hexdigest()
    files.write_atomically(folder / _weights_name(sha256), data)
    record = {
        "format": catalog.FORMAT,
        "sha256": sha256,
        "training": model.training,
        "config": dataclasses.asdict(model.config),
    }
    files.write_atomically(folder / catalog.RECORD, files.json_bytes(record))
    for old in folder.glob(_weights_name("?" * 8)):
        if old.name != _weights_name(sha256):
            old.unlink()


@functools.lru_cache(maxsize=64)
def _shapes(config: Any, module: nn.Module) -> Params:
    # Tracing takes longer than designing a short code, hence the cache.
    del module  # It tells apart two classes of one name.
    return jax.tree.map(np.shape, jax.eval_shape(config.initial_params, jax.random.key(0)))


def save_model(
    folder: files.Path,
    params: Params,
    *,
    network: Any,
    learned_by: str,
    graph: Any = "",
    inputs: str = "paper",
    n: int = 16,
) -> Model:
    """Stores weights that your own algorithm trained, for `construct` and `compare`.

    Args:
      folder: a new one, or one that this function wrote.
      params: as `network.init` gives them.
      network: the Flax module, which gives the highest number to the bit to freeze.
      learned_by: the algorithm, such as "PPO". Each code of the model records it.
      graph: your own function in place of `pccmp_graph`, if the network read that.
      inputs: those of the `Environment`, "paper" or "computed".
      n: the block length, if the shapes of the weights depend on it.
    """
    files.refuse_url(folder)
    path, params = pathlib.Path(folder).expanduser(), jax.device_get(params)
    config = SavedConfig(network=network, graph=graph, algorithm=learned_by, inputs=inputs, n=n)
    if (path / "config.json").exists() or (
        (path / catalog.RECORD).exists() and catalog.read_record(path)[1].kind != config.kind
    ):
        raise ValueError(f"{path} holds a training run: use another folder")
    _check_fit(params, config, module := config.module())
    model = Model(path.resolve().name, module, params, config, {"learned_by": learned_by})
    write(path, model)
    return model


def _check_fit(params: Params, config: Any, network: nn.Module) -> None:
    if jax.tree.map(np.shape, params) != _shapes(config, network):
        raise ValueError(f"these weights do not fit the network {type(network).__name__}")


def load_model(name_or_dir: files.Path, *, network: Any = None, graph: Any = None) -> Model:
    """A shipped model by name, or the model of a training run by its folder.

    If it has a user's network or graph, pass that again, or its name: a stored name runs no code.
    """
    folder, (record, config) = catalog.folder_of(name_or_dir), catalog.read_record(name_or_dir)
    given = {name: x for name, x in (("network", network), ("graph", graph)) if x is not None}
    if {*given} - {*config.own_code}:
        raise ValueError(f"the model {folder.name} takes no other network or graph")
    config = dataclasses.replace(config, **given)
    with files.naming(folder):
        config.check_named({"network", "graph"} - {*given}, "--")
    network = config.module()
    path = folder / _weights_name(record["sha256"])
    with files.naming(path):
        data = files.read_bytes(path)
        if hashlib.sha256(data).hexdigest() != record["sha256"]:
            raise ValueError(f"damaged: its hash is not the one in {catalog.RECORD}")
        params = traverse_util.unflatten_dict(arrays.read_npz(data), sep="/")
        # Tracing is a third of a short command, and the tests hold the shipped weights to it.
        if name_or_dir not in catalog.shipped_names():
            _check_fit(params, config, network)
    return Model(folder.resolve().name, network, params, config, record["training"])


def for_method(method: str, model: Model | files.Path | None = None) -> Model:
    """The model, loaded if need be, which this method must run. None is the method's default."""
    model = catalog.DEFAULTS[method] if model is None else model
    loaded = model if isinstance(model, Model) else load_model(model)
    if method not in loaded.config.methods:
        its = loaded.config.methods[0]
        use = "`design`" if its == "design" else f"the method {its}"
        raise ValueError(f"model {loaded.name} is of another kind: use {use}")
    return loaded
