"""The eigenvalues of a long product of matrices, each to its own relative accuracy.

Multiplying out loses every eigenvalue below 1e-16 of the largest. Orthogonal iteration round the cycle,
Q[k+1] R[k] = A[k] Q[k], separates those of different size, and leaves small well-conditioned blocks. It
converges to the periodic Schur form.
"""

import functools
import itertools
import math

import numpy as np

from autowrap._arrays import Array

_CONDITION = 1e6  # a product may be formed up to this condition number, which leaves ten digits
_LEADING = (
    1e-3  # of a product's norm: rounding moves a smaller eigenvalue by the square of this ratio, if it is defective
)
_SEPARATED = 1e-11  # the coupling between two blocks that may be dropped
_MANY = 16  # factors: from here on it pays to import scipy, whose LAPACK calls cost a sixth of numpy's
_SWEEPS = 30  # enough to separate eigenvalues that differ by a factor of 2.5


def product_exponents(factors: Array) -> Array:
    """The logarithms of the eigenvalues of factors[-1] @ ... @ factors[0]."""
    n = factors.shape[1]
    if n <= 1:
        sizes, flips = np.log(abs(factors)).sum(axis=(0, 1)), (factors < 0).sum(axis=(0, 1))
        return sizes + 1j * np.pi * (flips % 2)
    last = factors
    while len(last) > 1:
        pairs = last[1::2] @ last[: len(last) - 1 : 2]
        if not 1 / _CONDITION < abs(pairs).max() < _CONDITION:
            break
        last = np.concatenate([pairs, last[-1:]]) if len(last) % 2 else pairs
    else:
        values = np.linalg.eigvals(last[0]).astype(complex)
        if _CONDITION * abs(values).min() > abs(last).max():
            return np.log(values)
    factors = _merged(factors)
    exponents = _from_both_ends(factors)
    return _by_orthogonal_iteration(factors) if exponents is None else exponents


def _merged(factors: Array) -> Array:
    """Neighbours multiplied, as long as that leaves them well conditioned and saves a fair share of them."""
    while len(factors) > 1:
        pairs = factors[1::2] @ factors[:-1:2]
        sizes = np.einsum("kij,kij->k", pairs, pairs) ** 0.5
        inverse_sizes = np.linalg.cond(pairs, "fro") / sizes
        sound = np.flatnonzero(np.maximum(sizes, 1) * np.maximum(inverse_sizes, 1) < _CONDITION)
        if len(sound) < len(factors) / 8:
            break
        factors = np.delete(factors, 2 * sound + 1, axis=0)
        factors[2 * sound - np.arange(len(sound))] = pairs[sound]
    return factors


def _from_both_ends(factors: Array) -> Array | None:
    """The largest from the product, the least from its inverse, and one more from the determinant, if that is all."""
    n, found = factors.shape[1], _leading_exponents(factors, _LEADING)
    if len(found) < n - 1:
        found = np.append(found, -_leading_exponents(np.linalg.inv(factors)[::-1], _LEADING)[: n - len(found)].conj())
    if len(found) == n - 1:
        signs, sizes = np.linalg.slogdet(factors)
        flips = np.count_nonzero(signs < 0) + np.count_nonzero(abs(found.imag) == np.pi)
        found = np.append(found, sizes.sum() - found.real.sum() + 1j * np.pi * (flips % 2))
    return found if len(found) == n else None


def _leading_exponents(factors: Array, share: float) -> Array:
    """Of the eigenvalues of the product that reach this share of its norm, from the largest down."""
    logarithm = 0.0
    while len(factors) > 1:
        pairs = factors[1::2] @ factors[:-1:2]
        sizes = abs(pairs).max(axis=(1, 2))
        logarithm += np.log(sizes).sum()
        factors = np.concatenate([pairs / sizes[:, None, None], factors[2 * len(pairs) :]])
    size = abs(factors[0]).max()
    product, logarithm = factors[0] / size, logarithm + math.log(size)
    values = np.linalg.eigvals(product).astype(complex)
    return np.sort(np.log(values[abs(values) >= share]))[::-1] + logarithm


@functools.cache
def _generic_frame(n: int) -> Array:
    """The unit vectors may span invariant subspaces in the wrong order."""
    return np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]


def _lapack_qr(matrix: Array) -> tuple[Array, Array]:
    """Below its diagonal R is left unspecified."""
    from scipy.linalg.lapack import dgeqrf, dorgqr

    packed, reflectors, _, _ = dgeqrf(matrix)
    return dorgqr(packed, reflectors)[0], packed


def _by_orthogonal_iteration(factors: Array) -> Array:
    n, qr = factors.shape[1], _lapack_qr if len(factors) > _MANY else np.linalg.qr
    frame, triangles = _generic_frame(n), np.empty_like(factors)
    for _ in range(_SWEEPS):
        first = frame
        for k, factor in enumerate(factors):
            frame, triangles[k] = qr(factor @ frame)
        turn = first.T @ frame
        cuts = [0, *(k for k in range(1, n) if abs(turn[k:, :k]).max() < _SEPARATED), n]
        blocks = [slice(*pair) for pair in itertools.pairwise(cuts)]
        growths = np.log(abs(np.einsum("kii->ki", triangles))).sum(axis=0)
        if all(np.ptp(growths[block]) < np.log(_CONDITION) for block in blocks):
            break
    triangles = np.triu(triangles)
    return np.concatenate([_block_exponents(np.append(triangles[:, b, b], [turn[b, b]], axis=0)) for b in blocks])


def _block_exponents(factors: Array) -> Array:
    return product_exponents(factors) if factors.shape[1] == 1 else _leading_exponents(factors, 0.0)
