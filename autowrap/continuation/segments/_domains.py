"""Fundamental domains: lines beside an equilibrium or a periodic orbit that each orbit of a manifold crosses."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from autowrap._arrays import TAU, Array
from autowrap._errors import InputError
from autowrap.analysis._limit_sets import LimitSet

_REPEATED = 1e-6  # relative: exponents this near each other are one
_GROWTH = 30  # along one line, so that its inner end is still far above the error of the orbit
_ASIDE = 0.1  # scales
_INDEPENDENT = 1e-6


class Edge(NamedTuple):
    """From the state base + first to base + last. Beside a curve, the two lie on one orbit."""

    base: Array
    first: Array
    last: Array

    def halves(self) -> list["Edge"]:
        middle = (self.first + self.last) / 2
        return [Edge(self.base, self.first, middle), Edge(self.base, middle, self.last)]

    def aside(self, scale: Array) -> Array:
        """A state well off the source that has the symmetry of the edge, and tells it from others."""
        move = self.last + self.first / 3
        return np.asarray(self.base + _ASIDE * move / np.linalg.norm(move / scale))


def _listing(source: LimitSet, count: int) -> str:
    rates = source.exponents[:count] * source.flow.sense
    values = np.exp(rates * source.period) if source.period else rates
    texts = [f"{k}: {x.real if abs(x.imag) < _REPEATED * abs(x) else x:.6g}" for k, x in enumerate(values)]
    return f"the {'multipliers' if source.period else 'eigenvalues'} {', '.join(texts)}"


def _alike(source: LimitSet, rank: int) -> list[int]:
    """The ranks with this exponent or its conjugate."""
    values = source.exponents.real + 1j * abs(source.exponents.imag)
    return np.flatnonzero(abs(values - values[rank]) <= _REPEATED * abs(values[rank].real)).tolist()


def _is_complex(source: LimitSet, rank: int) -> bool:
    value = source.exponents[rank]
    return bool(abs(np.sin(value.imag * source.period) if source.period else value.imag / abs(value)) > _REPEATED)


def _picked(source: LimitSet, count: int, direction: Any) -> tuple[Array, int]:
    """Columns that span an invariant subspace, and the rank of its exponent."""
    if isinstance(direction, int | np.integer) and not isinstance(direction, bool):
        if not 0 <= direction < count:
            raise InputError(f"There is no direction {direction}. Choose among {_listing(source, count)}.")
        ranks = _alike(source, int(direction))
        if len(ranks) > 1 + _is_complex(source, ranks[0]):
            raise InputError(
                f"The direction {direction} is not determined, since among {_listing(source, count)} its value is "
                "repeated. Give a vector in its place, with an entry for each variable."
            )
        return source.subspace(ranks), ranks[0]
    try:
        vector = np.array(direction, float).reshape(len(source.base)) / source.flow.scale
    except (TypeError, ValueError):
        raise InputError(
            f"A direction is a number below {count}, or a vector of {len(source.base)} entries, not {direction!r}."
        ) from None
    spaces = {_alike(source, k)[0]: source.subspace(_alike(source, k)) for k in range(count)}
    rank = max(spaces, key=lambda k: float(np.linalg.norm(vector @ spaces[k])))
    if not np.linalg.norm(vector @ spaces[rank]) > _INDEPENDENT * np.linalg.norm(vector):
        raise InputError(f"The direction {direction!r} lies across the eigenvectors of {_listing(source, count)}.")
    nearest = spaces[rank] @ (vector @ spaces[rank])
    turned = source.frame @ source.matrix @ source.frame.T @ nearest
    return np.column_stack([nearest, turned][: 1 + _is_complex(source, rank)]), rank


def chosen_directions(source: LimitSet, count: int, directions: Any, what: str) -> tuple[Array, list[int]]:
    """An orthonormal basis, and the ranks of its exponents. `count` of them grow; `what` names the manifold."""
    if directions is None:
        basis, ranks = source.subspace(range(count)), list(range(count))
    else:
        given = directions if isinstance(directions, list | tuple | np.ndarray) else [directions]
        if not len(given):
            raise InputError(f"`directions` is empty. Choose among {_listing(source, count)}.")
        if all(np.ndim(x) == 0 for x in given) and len(set(np.ravel(given).tolist())) < len(given):
            raise InputError(f"`directions` repeats a number. A vector goes into a list of its own: [{list(given)}].")
        parts, found = zip(*(_picked(source, count, x) for x in given))
        vectors, sizes, _ = np.linalg.svd(np.hstack([x / np.linalg.norm(x, axis=0) for x in parts]), False)
        basis, ranks = vectors[:, sizes > _INDEPENDENT], sorted(found)
    if (dimension := basis.shape[1] + bool(source.period)) > 2:
        room = "one real one" if source.period else "two real ones or a complex pair"
        raise InputError(
            f"{what} has dimension {dimension}, and autowrap computes curves and surfaces. It has "
            f"{_listing(source, count)}. Pick {room} by number, as in directions=[0]."
        )
    # The sign that no machine changes.
    return basis * np.sign(
        basis[(abs(basis) > abs(basis).max(axis=0) / 2).argmax(axis=0), range(basis.shape[1])]
    ), ranks


def _around_equilibrium(source: LimitSet, basis: Array) -> list[tuple[Array, Array]]:
    """Two rays of a curve. For a surface, a ray as far as one turn of a spiral takes it; or else a square."""
    if basis.shape[1] == 1:
        return [(sign * basis[:, 0], 2 * sign * basis[:, 0]) for sign in (1, -1)]
    values, vectors = np.linalg.eig(basis.T @ source.matrix @ basis)
    if TAU * values[0].real < np.log(_GROWTH) * abs(values[0].imag):
        return [(basis[:, 0] * np.exp(-TAU * values[0].real / abs(values[0].imag)), basis[:, 0])]
    # With its corners off the eigenvectors, near which the sheet stretches most.
    distinct = not values[0].imag and abs(np.linalg.det(vectors)) > 1 / _GROWTH
    corners = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)]) @ (basis @ vectors.real if distinct else basis).T
    return list(itertools.pairwise(corners / np.linalg.norm(corners, axis=1).max()))


def _around_orbit(source: LimitSet, vector: Array, parts: int) -> list[Edge]:
    """Rays along the Floquet vector, each as long as the growth up to the next. Mostly one a side will do.

    With a negative multiplier the two sides are those of a Moebius strip, and the rays are the same. They are for the
    first of so many `parts` of the orbit.
    """
    phases, frames, matrices = source.steps
    matrices = matrices[: int((phases < 1 / parts - _REPEATED**2).sum())]
    vectors, growth = [frames[0].T @ vector], [0.0]
    for matrix in matrices:
        image = matrix @ vectors[-1]
        growth.append(growth[-1] + np.log(np.linalg.norm(image)))
        vectors.append(image / np.linalg.norm(image))
    cuts = [0]
    for k in range(1, len(matrices)):
        if growth[k] - growth[cuts[-1]] > np.log(_GROWTH) and growth[-1] - growth[k] > 1:
            cuts.append(k)
    rays = [
        Edge(
            source.orbit.at(phases[[k]])[0],
            frames[k] @ vectors[k] * np.exp(growth[k] - growth[j]),
            frames[k] @ vectors[k],
        )
        for k, j in itertools.pairwise([*cuts, len(matrices)])
    ]
    return [Edge(x.base, sign * x.first, sign * x.last) for sign in (1, -1) for x in rays[::-1]]


def fundamental_domain(source: LimitSet, basis: Array, offset: float, parts: int) -> list[Edge]:
    """At most so far from the source, in the scales."""
    if source.period:
        edges = _around_orbit(source, basis[:, 0], parts)
    else:
        edges = [Edge(source.base, *pair) for pair in _around_equilibrium(source, basis)]
    return [Edge(x.base, *(offset * source.flow.scale * end for end in x[1:])) for x in edges]
