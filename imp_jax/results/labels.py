"""Different things never share a label in a table or a plot."""

import collections
import dataclasses
from collections.abc import Hashable, Sequence

from imp_jax.codes.limits import printable
from imp_jax.codes.polar import PolarCode


def distinct(things: Sequence[Hashable], *choices: Sequence[str]) -> list[str]:
    """Each thing's label from the first of `choices`, or a later one's where that is shared.

    Labels are compared as they are shown, which cuts long ones. Numbers are the last resort.
    """
    labels = list(choices[0])
    numbered = [f"{things.index(x) + 1}: {name}" for x, name in zip(things, labels, strict=True)]
    for others in (*choices[1:], numbered):
        owners = collections.defaultdict(set)
        for thing, label in zip(things, labels, strict=True):
            owners[printable(label).strip()].add(thing)
        labels = [
            label if len(owners[printable(label).strip()]) == 1 else other
            for label, other in zip(labels, others, strict=True)
        ]
    return labels


def told_apart(codes: Sequence[PolarCode], paths: Sequence[str]) -> list[PolarCode]:
    """A label that different codes share gets each one's file. A threshold makes a difference."""
    things = [(x, x.reject_above, x.llr_norm) for x in codes]
    with_files = [f"{x.label} ({path})" for x, path in zip(codes, paths, strict=True)]
    labels = distinct(things, [x.label for x in codes], with_files)
    return [dataclasses.replace(x, label=name) for x, name in zip(codes, labels, strict=True)]
