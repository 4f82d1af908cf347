"""Noticing a code that was probably read with the wrong convention."""

import numpy as np

from imp_jax.analysis import bhattacharyya
from imp_jax.codes.channel import AWGN
from imp_jax.codes.polar import PolarCode
from imp_jax.formats.layout import bit_reversal

_PLAINLY_BETTER = 2.0


def misreading(code: PolarCode) -> str | None:
    """A sentence that names the option to check, or None."""
    if code.info[0] == 0 and code.info[-1] != code.n - 1:
        return "the worst bit carries information and the best is frozen: check --marks and --order"
    if code.n < 16:
        return None
    # Compare Bhattacharyya bounds at the SNR where a good code of this rate starts to work.
    for snr_db in np.arange(-40, 20.0):
        z = np.exp(-np.logaddexp(0, -bhattacharyya.log_odds(code.n, AWGN(snr_db))))
        if np.sort(z)[: code.k].sum() < 0.1:
            break
    info = list(code.info)
    if z[info].sum() > _PLAINLY_BETTER * z[bit_reversal(code.n)[info]].sum():
        return "this code would be far better in the other bit order: check --bit_reversed"
    if code.info[-1] != code.n - 1:
        return "the best bit, N - 1, is frozen: check --base and --n"
    return None
