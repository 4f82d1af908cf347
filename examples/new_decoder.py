"""A decoder of your own: list decoding of several noisy copies, which keeps the best candidate.

From the command line: imp-jax evaluate --decoder='examples/new_decoder.py:Perturbed(tries=8)' ...
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np

import imp_jax


@dataclasses.dataclass(frozen=True)
class Perturbed(imp_jax.Decoder):
    tries: int = 8
    deviation: float = 1.0

    def decide(self, llr: jax.Array, code: imp_jax.Tables) -> imp_jax.Decision:
        """For LLRs [frames, N]. The code's arrays may be traced."""
        noise = np.random.default_rng(0).normal(0, self.deviation, (self.tries, 1, code.n))
        noise[0] = 0
        copies = (llr + noise.astype(np.float32)).reshape(-1, code.n)
        u = imp_jax.ListDecoder(1).decide(copies, code).u.reshape(self.tries, *llr.shape)

        index = np.arange(code.n)
        generator = (index[:, None] & index == index).astype(np.float32)
        cost = ((u @ generator % 2) * llr).sum(axis=-1)
        best = jnp.take_along_axis(u, cost.argmin(axis=0)[None, :, None], axis=0)[0]
        return imp_jax.Decision.by_crc(best, code)


def main() -> dict[str, float]:
    """Its FER beside that of SC, on the same noise."""
    code = imp_jax.construct(32, 16, method="rm")
    decoders = {"SC": imp_jax.ListDecoder(1), "perturbed": Perturbed()}
    return {
        name: imp_jax.estimate_fer(code, 0.0, decoder=decoder, min_errors=2000).fer
        for name, decoder in decoders.items()
    }


if __name__ == "__main__":
    print(main())
