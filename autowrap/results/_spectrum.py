"""Linear algebra on multipliers and eigenvalues."""

import numpy as np

from autowrap._arrays import Array

NEUTRAL = 1e-7  # a growth this close to 0 has no sign that can be trusted
_HUGE = 1e100
_GROUP_NORM = 1e4
_SHIFT = 1.7 + 0.9j  # any point where no multiplier is likely to be


def coordinates(spectrum: Array, periodic: bool) -> Array:
    """Points in space whose last coordinate is positive if unstable: for multipliers, on the Riemann sphere."""
    points = np.zeros((*spectrum.shape, 3))
    if not periodic:
        points[..., 0], points[..., 2] = spectrum.imag, spectrum.real
        return points
    square = np.minimum(abs(spectrum), _HUGE) ** 2
    points[..., 0], points[..., 1], points[..., 2] = 2 * spectrum.real, 2 * spectrum.imag, square - 1
    return points / (square + 1)[..., None]


def growth(spectrum: Array, periodic: bool) -> Array:
    """Re lambda, or tanh(log |mu|)."""
    return coordinates(spectrum, periodic)[..., -1]


def by_growth(spectrum: Array, periodic: bool) -> Array:
    return spectrum[np.lexsort((-spectrum.imag, -(abs(spectrum) if periodic else spectrum.real)))]


def transverse(transitions: Array, velocities: Array) -> tuple[Array, float]:
    """The transitions across the flow, and the factor along it, which is the trivial multiplier.

    Splitting off the flow at every step keeps a fold's double multiplier 1 well conditioned.
    """
    mirror = velocities / np.sqrt(np.einsum("ki,ki->k", velocities, velocities))[:, None]
    mirror[:, 0] += np.copysign(1, mirror[:, 0])
    frames = np.eye(mirror.shape[1]) - np.einsum("ki,kj->kij", mirror / abs(mirror[:, :1]), mirror, order="C")
    turned = np.concatenate([frames[1:], frames[:1]]) @ transitions @ frames
    return turned[:, 1:, 1:], float(turned[:, 0, 0].prod())


def product_eigenvalues(factors: Array) -> Array:
    """The eigenvalues of factors[-1] @ ... @ factors[0], accurate near the unit circle however large others are."""
    n = factors.shape[1]
    if n == 0:
        return np.empty(0, complex)
    while len(factors) > 1:
        pairs = factors[1::2] @ factors[: len(factors) - 1 : 2]
        if abs(pairs).max() > _GROUP_NORM:
            break
        factors = np.concatenate([pairs, factors[-1:]]) if len(factors) % 2 else pairs
    if len(factors) == 1:
        return np.linalg.eigvals(factors[0]).astype(complex)
    # Keep the product as a pencil a x_0 = b x_k, and eliminate each x_k by an orthogonal map.
    a, b = factors[0], np.eye(n)
    for factor in factors[1:]:
        q = np.linalg.qr(np.vstack([b, factor]), mode="complete")[0][:, n:].T
        a, b = -q[:, :n] @ a, q[:, n:]
    inverses = np.linalg.eigvals(np.linalg.solve(a - _SHIFT * b, b))
    values = _SHIFT + 1 / np.where(abs(inverses) < 1 / _HUGE, 1 / _HUGE, inverses)
    return np.where(abs(values.imag) < 1e-11 * (1 + abs(values) ** 2), values.real, values)


def multipliers(transitions: Array, velocities: Array) -> Array:
    """The Floquet multipliers, the trivial one first, from the transition matrices of successive segments."""
    across, trivial = transverse(transitions, velocities)
    return np.concatenate([[trivial], by_growth(product_eigenvalues(across), periodic=True)])


def constant_multipliers(jacobian: Array, period: float) -> Array:
    """Of an orbit that has shrunk to a Hopf point."""
    exponents = np.linalg.eigvals(jacobian).astype(complex) * period
    values = np.exp(np.minimum(exponents.real, 200) + 1j * exponents.imag)
    trivial = int(abs(exponents - 2j * np.pi).argmin())
    return np.r_[values[trivial], by_growth(np.delete(values, trivial), periodic=True)]
