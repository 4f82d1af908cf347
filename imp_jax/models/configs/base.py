"""What all training configs share. It imports no JAX, so that listing models is quick."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

from imp_jax.codes import limits, plugins
from imp_jax.codes.crc import CRC, crc_bits, crc_name, parse_crc

MANY = 1 << 30
INPUTS = ("paper", "computed")


def field(default: Any, *rule: Any) -> Any:
    """A field with its range (low, high) or its choices."""
    return dataclasses.field(default=default, metadata={"rule": rule})


class Coverage(NamedTuple):
    """What a network with computed inputs met in training. Each pair is the least and the most."""

    lengths: Sequence[int] = range(limits.MAX_N + 1)
    rates: tuple[float, float] = (0, 1)  # of the message bits
    list_sizes: tuple[int, int] = (1, limits.MAX_LIST_SIZE)
    crc_bits: tuple[int, int] = (0, limits.MAX_CRC_BITS)
    channels: Sequence[str] = ("awgn",)
    decoder: str = "list"
    least_fer: float = 1e-30  # that it may be asked to design for


@dataclasses.dataclass(frozen=True)
class Config:
    """A way to learn, with its settings. Every field checks its own limits."""

    # The page that lists its fields.
    page: ClassVar[str]

    kind: str = ""

    # The fields that may name a user's code.
    own_code: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for name in self.own_code:
            object.__setattr__(self, name, plugins.spelling(getattr(self, name)))
        for item in dataclasses.fields(self):
            name, value, rule = item.name, getattr(self, item.name), item.metadata.get("rule")
            if rule and item.type is str:
                limits.one_of(name, value, rule)
            elif rule and item.type == tuple[int, ...]:
                if not isinstance(value, list | tuple) or (item.default and not value):
                    shown = limits.shown(value)
                    raise ValueError(f"{name} = {shown}: must be a tuple, such as (1, 2)")
                object.__setattr__(self, name, tuple(limits.integer(name, x, *rule) for x in value))
            elif rule:
                (limits.integer if item.type is int else limits.real)(name, value, *rule)
            elif item.type in (bool, str) and not isinstance(value, item.type):
                raise ValueError(f"{name} = {limits.shown(value)}: must be a {item.type.__name__}")

    @classmethod
    def names(cls) -> set[str]:
        return {item.name for item in dataclasses.fields(cls)}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        if unknown := sorted(set(values) - cls.names()):
            raise ValueError(
                f"config field {unknown[0]!r} is unknown to the kind {cls.kind}:"
                f" docs/{cls.page}.md lists the fields of each preset"
            )
        return cls(**values)

    @property
    def methods(self) -> tuple[str, ...]:
        """Those that run its models, the default first."""
        raise NotImplementedError

    @property
    def learned_by(self) -> str:
        """What taught its models, for lists of models and for code files."""
        raise NotImplementedError

    def trained_on(self) -> list[str]:
        raise NotImplementedError

    def effort(self, record: Mapping[str, Any]) -> str:
        """How much a run's record says that it saw."""
        return f"{record['episodes']:,} episodes"

    def module(self) -> Any:
        """The Flax module."""
        raise NotImplementedError

    def initial_params(self, key: Any) -> Any:
        return self.module().initial_params(key)

    def check_named(self, names: Iterable[str], how: str) -> None:
        """For a stored config, whose code must not run until the user names it, as `how` says."""
        for name in names:
            if name in self.own_code and plugins.unnamed(spec := getattr(self, name)):
                raise ValueError(
                    f"its {name} is the code {limits.shown(spec)}: if you trust that, name it with"
                    f" {how}{name}"
                )


class CodeAtSnrs(NamedTuple):
    """One code and list size to train on, over a range of SNRs."""

    n: int
    k: int
    crc: CRC | None
    list_size: int
    snr_min: float
    snr_max: float

    @classmethod
    def checked(cls, n: Any, k: Any, crc: Any, list_size: Any, low: Any, high: Any) -> Self:
        crc = parse_crc(crc)
        if limits.dimension(k, n, crc_bits(crc)) == n:
            raise ValueError(f"K = {k}: must be below N to train, or there is no bit to freeze")
        if limits.snr_db(low) > limits.snr_db(high):
            raise ValueError(f"snr_min = {low}: must not exceed snr_max = {high}")
        return cls(n, k, crc, limits.list_size(list_size), float(low), float(high))

    def __str__(self) -> str:
        n, k, crc, list_size, low, high = self
        return f"N={n} K={k} CRC {crc_name(crc)} L={list_size} at {low:g} to {high:g} dB"


@dataclasses.dataclass(frozen=True)
class IMPConfig(Config):
    """Training the paper's network on FER rewards. The defaults are the paper's (section V)."""

    page = "fields"
    own_code = ("network", "graph", "environment", "channel", "decoder")

    list_size: int = 4

    # Each is a name of ours, or a user's code as `plugins` spells it.
    network: str = "IMP"
    graph: str = ""
    environment: str = "Environment"
    channel: str = "awgn"
    decoder: str = "list"

    # The run.
    seed: int = field(0, 0, limits.MAX_SEED)
    iterations: int = field(100_000, 1, 10**7)
    init_model: str = ""
    edges: str = field("none", "none", "paper", "sparse")
    backend: str = field("auto", "auto", "lax", "native", "cuda")

    # Rewards.
    reward_errors: int = field(100, 1, MANY)
    reward_frames: int = field(100_000, 1, MANY)
    replay_size: int = field(10_000, 1, 10**7)

    # The optimiser, which the paper does not state.
    optimizer: str = field("adam", "adam", "muon")
    learning_rate: float = field(1e-3, 0, 1)
    final_learning_rate: float = field(1e-3, 0, 1)
    average: float = field(0.0, 0, 1)

    # Validation, which is also when a checkpoint is saved.
    validate_every: int = field(200, 1, MANY)
    validation_errors: int = field(1000, 1, MANY)
    validation_frames: int = field(4_000_000, 1, MANY)

    @property
    def computed_inputs(self) -> bool:
        return False

    @property
    def methods(self) -> tuple[str, ...]:
        return ("universal", "imp") if self.computed_inputs else ("imp",)

    @property
    def coverage(self) -> Coverage:
        return Coverage()

    @property
    def calibrated(self) -> bool:
        """Whether its network is UniversalIMP, and gives the size of the values too."""
        return False

    def savings(self, params: Any, request: Any, free: int) -> Any:
        """With computed inputs: what freezing each bit saves, with at most so many bits free."""
        from imp_jax.networks.savings.q_policy import Policy

        return Policy(self.q_network(), self.calibrated).savings(params, request, free)

    def covers(self, code: CodeAtSnrs) -> bool:
        """Whether training met this code and list size, at its `snr_min`."""
        raise NotImplementedError

    def for_programs(self) -> Self:
        """Without the fields that reach the programs only as arguments, so runs can share them."""
        rates = {"learning_rate": 0.0, "final_learning_rate": 0.0}
        return dataclasses.replace(self, seed=0, init_model="", **rates)  # type: ignore[arg-type]

    @property
    def keeps_list(self) -> bool:
        return self.decoder in limits.WITH_LIST

    @property
    def other_link(self) -> str:
        default = (self.channel, self.decoder) == ("awgn", "list")
        return "" if default else f" on {self.channel} with {self.decoder}"

    @property
    def longest(self) -> int:
        """The greatest N that it trains on."""
        raise NotImplementedError

    def module(self) -> Any:
        import flax.linen as nn

        from imp_jax.networks.imp import IMP
        from imp_jax.networks.savings.network import UniversalIMP

        ours = {"IMP": IMP, "UniversalIMP": UniversalIMP}
        if not isinstance(module := plugins.load("network", self.network, ours), nn.Module):
            raise ValueError(f"network = {limits.shown(self.network)}: must be a Flax module")
        return module

    def q_network(self) -> Any:
        from imp_jax.networks.imp import IMP
        from imp_jax.networks.q_network import QNetwork
        from imp_jax.networks.savings.network import UniversalIMP

        module = self.module()
        # Only our networks know the edges that are left implied.
        ours = isinstance(module, IMP | UniversalIMP)
        edges = "paper" if self.edges == "none" and not ours else self.edges
        if self.graph in ("", "pccmp_graph"):
            return QNetwork(module, edges)
        return QNetwork(module, plugins.load("graph", self.graph, {}))

    @property
    def size_to_init(self) -> int:
        """Our networks' parameters do not depend on N, though another's may."""
        return 2 if ":" not in self.network and not self.graph else self.longest

    def initial_params(self, key: Any) -> Any:
        from imp_jax.networks.savings import snr_table

        network, n = self.q_network(), self.size_to_init
        if self.network.startswith("IMP" if self.computed_inputs else "UniversalIMP") and (
            ":" not in self.network
        ):
            raise ValueError(
                f"network = {self.network!r} does not fit the inputs:"
                " IMP reads those of the paper, and UniversalIMP the computed ones"
            )
        if self.computed_inputs:
            return network.module.init(key, snr_table.blank(n, network.graph))
        return network.init(key, n)


@dataclasses.dataclass(frozen=True)
class OneCodeConfig(IMPConfig):
    """Training on one code over a range of SNRs, as the paper does."""

    n: int = 64
    k: int = 32
    crc: str = "4:0x3"
    snr_min: float = -3.0
    snr_max: float = 0.5
    snr_points: int = field(0, 0, 64)

    shared_noise: bool = False
    sc_screen: bool = False
    rescale: bool = False

    # Q-learning.
    epsilon_start: float = field(0.5, 0, 1)
    epsilon_decay: float = field(0.999, 0, 1)
    discount_start: float = field(0.8, 0, 1)
    discount_episodes: int = field(20, 1, MANY)
    target_episodes: int = field(2, 1, MANY)

    def for_programs(self) -> Self:
        return dataclasses.replace(super().for_programs(), snr_min=0.0, snr_max=0.0)

    @property
    def problems(self) -> tuple[CodeAtSnrs, ...]:
        row = self.n, self.k, self.crc, self.list_size, self.snr_min, self.snr_max
        return (CodeAtSnrs.checked(*row),)

    def covers(self, code: CodeAtSnrs) -> bool:
        return any(
            p[:4] == code[:4] and p.snr_min <= code.snr_min <= p.snr_max for p in self.problems
        )

    @property
    def longest(self) -> int:
        return max(problem.n for problem in self.problems)

    def scaled(self, count: int, n: int) -> int:
        """Less for a further problem that is longer than the first, so that each costs as much."""
        return min(count, max(1, count * self.n // n))

    def trained_on(self) -> list[str]:
        return [f"{problem}{self.other_link}" for problem in self.problems]
