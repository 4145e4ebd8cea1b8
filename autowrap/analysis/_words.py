"""The symmetry of a solution in words, such as "clusters 2+3" or "rotating wave, lag 1/3"."""

from collections import Counter
from fractions import Fraction

import numpy as np

from autowrap._arrays import TAU, Array, wrap
from autowrap.analysis._isotropy import Isotropy
from autowrap.model.symmetry._group import Group
from autowrap.model.symmetry._permutations import components, orbits_of, pair_orbits_of
from autowrap.model.symmetry._report import described

_SAME_PHASE = 1e-2  # radians: symmetry makes the others differ by a whole share of a turn
_LISTED = 8  # clusters; of more, equal ones are counted
_MAPS = 2


def _permutes(group: Group, elements: Array) -> Array:
    """Which of them only exchange variables."""
    n = len(group.circular)
    return elements[:, :n].max(axis=1) < n


def _sizes(counts: list[int]) -> str:
    if len(counts) <= _LISTED:
        return "+".join(map(str, counts))
    return " and ".join(f"{number} of {size}" for size, number in Counter(counts).items())


def _lags(isotropy: Isotropy, first: int) -> dict[int, float]:
    """The variables that repeat the motion of one, each with the share of a period by which it differs."""
    group, orbits = isotropy.group, orbits_of(isotropy.fixing)
    x, point = group.field.lift(isotropy.shape.values[0]), first
    lags: dict[int, float] = {}
    for k in range(isotropy.parts):
        for j in np.flatnonzero(orbits[: len(x)] == orbits[point]).tolist():
            # A state that is at rest in phase differences rotates as a whole.
            lags.setdefault(j, k / isotropy.parts if k else (x[j] - x[first]) / TAU % 1 * group.circular[j])
        point = isotropy.twist[point]
    return lags


def _wave(isotropy: Isotropy, members: Array) -> str:
    """The lag is that from the first oscillator of the wave to the next, or to any that is placed like it."""
    group = isotropy.group
    for first in members.tolist():
        lags = {j: min(lag, 1 - lag) for j, lag in sorted(_lags(isotropy, first).items()) if j in members}
        later = [j for j, lag in lags.items() if lag > _SAME_PHASE / len(members)]
        distinct = {round(lags[j], 3) for j in later}
        if distinct == {1 / 2}:
            swings = isotropy.shape.intervals and not group.circular[first]
            return f"{'standing wave' if swings else 'anti-phase'}, lag 1/2"
        if len(distinct) > 1:
            later = [j for j in later if round(lags[j], 3) != 1 / 2]
            later = [j for j in later if group.orbitals[first, j] == group.orbitals[first, later[0]]]
        if later:
            return f"rotating wave, lag {Fraction(min(lags[j] for j in later)).limit_denominator(len(group.identity))}"
    return ""


def _clusters(isotropy: Isotropy) -> Array:
    """For each variable, the first one that symmetry keeps equal to it."""
    group = isotropy.group
    x = group.field.lift(isotropy.shape.values[0])
    alike = np.equal.outer(*[orbits_of(isotropy.fixing)[: len(x)]] * 2)
    if group.field.reference is not None:
        alike &= ~group.circular[:, None] | (abs(wrap(x[:, None] - x, np.ones(1))) < _SAME_PHASE / len(x))
    return components(len(x), *np.nonzero(alike))


def _of_network(isotropy: Isotropy) -> list[str]:
    """Variables that permutations exchange are those of identical oscillators."""
    group, clusters = isotropy.group, _clusters(isotropy)
    kinds = orbits_of(group.generators[_permutes(group, group.generators)])[: len(clusters)]
    families = [members for kind in np.unique(kinds) if len(members := np.flatnonzero(kinds == kind)) > 1]
    splits = [sorted(np.unique(clusters[members], return_counts=True)[1].tolist()) for members in families]
    if splits and all(len(counts) == 1 for counts in splits):
        # The variables of one kind of oscillator move together, so two families have pairs of more than one sort.
        first = families[0]
        apart = [x for x in families[1:] if len(np.unique(group.orbitals[first[0], x])) == 1]
        if not apart and sum(map(len, families)) == len(clusters):
            return ["synchronous"]
        return ["synchronous in groups of " + " and ".join(dict.fromkeys(str(len(x)) for x in families))]
    wave = next(filter(None, (_wave(isotropy, x) for x, counts in zip(families, splits) if len(counts) > 1)), "")
    if not any(counts[-1] > 1 for counts in splits):
        return [wave] * bool(wave)
    if not wave and isotropy.shape.intervals and not any(group.circular[members[0]] for members in families):
        wave = "standing wave"
    return [wave] * bool(wave) + ["clusters " + " and ".join(dict.fromkeys(map(_sizes, splits)))]


def _has_all(isotropy: Isotropy) -> bool:
    """Whether the whole group leaves each state in place, which gives it the same orbits of pairs of coordinates."""
    group = isotropy.group
    alike = (orbits_of(isotropy.fixing) == orbits_of(group.generators)).all()
    return bool(alike and (pair_orbits_of(isotropy.fixing) == group.orbitals).all())


def in_words(isotropy: Isotropy) -> str:
    """Nothing if the equations have no symmetry."""
    group = isotropy.group
    if not len(group.generators):
        return ""
    network = _of_network(isotropy)
    if not (network and _permutes(group, group.generators).all()) and _has_all(isotropy):
        return ", ".join([*network, "fully symmetric"])

    others = isotropy.fixing[~_permutes(group, isotropy.fixing)] if network else isotropy.fixing
    clauses = [", ".join(network)] * bool(network)
    clauses += [f"unchanged by {described(group, g)}" for g in others[:_MAPS]] + ["..."] * (len(others) > _MAPS)
    if isotropy.parts > 1 and not any("lag" in text for text in network):
        clauses.append(f"shifted 1/{isotropy.parts} period by {described(group, isotropy.twist)}")
    return "; ".join(clauses) or "none"


def names_variables(words: str) -> bool:
    """Whether they describe a map, and so may differ for a mirror image."""
    return " by " in words
