"""A link of your own: on-off keying whose noise grows with the signal, as in a photodiode.

From the command line: imp-jax evaluate --channel='examples/new_link.py:OnOff(excess=3)' ...
"""

import dataclasses

import jax.numpy as jnp

import imp_jax


@dataclasses.dataclass(frozen=True)
class OnOff(imp_jax.Link):
    """A 1 is a pulse, with more noise than a 0. So the link is not symmetric."""

    excess: float = 1.0

    def llr(self, bits, draws):
        """For bits [E, frames]. The parameter is Es/N0 in dB, with half of the bits a pulse."""
        pulse = 2 * 10 ** (self.parameter / 20)
        y = bits * pulse + draws.normal(0, 1) * jnp.sqrt(1 + self.excess * bits)
        on = (y - pulse) ** 2 / (1 + self.excess) + jnp.log1p(self.excess)
        return (on - y**2) / 2


def main(seconds: float = 10) -> dict[str, float]:
    """The FER of 5G's set, and of one that a search finds for this link."""
    where = {"snr_db": 4.0, "list_size": 2, "channel": OnOff()}
    codes = {
        "5G": imp_jax.construct(16, 8, method="nr"),
        "searched": imp_jax.construct(16, 8, **where, seconds=seconds),
    }
    return {name: imp_jax.estimate_fer(code, **where).fer for name, code in codes.items()}


if __name__ == "__main__":
    print(main())
