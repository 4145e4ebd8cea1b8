"""The parts of a manifold that are mirror images of others, and need not be computed."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from autowrap._arrays import Array
from autowrap.analysis._isotropy import element_taking
from autowrap.continuation._sample import Sample
from autowrap.continuation._tolerances import FIRM, SYMMETRIC
from autowrap.continuation.segments._domains import Edge
from autowrap.model._field import agree
from autowrap.model.symmetry._group import Group
from autowrap.model.symmetry._permutations import power

_PROBES = 6

Allowed = Callable[[Array], bool]  # whether a symmetry takes segments to ones that stop where they should


class Original(NamedTuple):
    """An edge, and the symmetries that take it to the others. None stands for the identity."""

    edge: Edge
    symmetries: list[Array | None]


def keeping(group: Group, sample: Sample, measures: Sequence[Callable[[Array], Array]]) -> Allowed:
    """Those that leave some functions of several states as they are."""
    scale = sample.frame.scales.state
    states = sample.orbit.values[0] + scale * np.random.default_rng(0).normal(size=(_PROBES, len(scale)))
    return lambda g: all(agree(x(states)[:, None], x(group.act(g, states))[:, None]) for x in measures)


def twists(sample: Sample, allowed: Allowed) -> list[Array | None]:
    """The symmetries that shift an orbit by equal parts of its period, if its mesh shares them."""
    reduction = sample.system.reduction
    if reduction.space is None or reduction.isotropy is None or not allowed(reduction.isotropy.twist):
        return [None]
    return [None, *(power(reduction.isotropy.twist, k) for k in range(1, reduction.space.parts))]


def originals(group: Group, edges: Sequence[Edge], scale: Array, allowed: Allowed) -> list[Original]:
    def taking(a: Edge, b: Edge) -> Array | None:
        def accept(elements: Array) -> Array:
            stays = (abs(group.gaps(group.act(elements, a.base), b.base)) / scale).max(axis=-1) <= SYMMETRIC
            return np.array([bool(stay) and allowed(g) for stay, g in zip(stays, elements)], bool)

        for other in (b, Edge(b.base, b.last, b.first)):
            g = element_taking(group, a.aside(scale), other.aside(scale), scale, SYMMETRIC / FIRM, accept)
            if g is not None and (g != group.identity).any():
                return g
        return None

    found: list[Original] = []
    for edge in edges:
        for other in found if len(group.generators) else ():
            if (g := taking(other.edge, edge)) is not None:
                other.symmetries.append(g)
                break
        else:
            found.append(Original(edge, [None]))
    return found
