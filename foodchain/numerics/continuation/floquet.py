"""Floquet multipliers, each to its own relative accuracy however widely they range."""

import numpy as np
from scipy.linalg import lapack

MAX_CONDITION = 1e5  # of a product that is formed explicitly, which then keeps eleven digits
DECOUPLED = 1e-13  # entries of an orthogonal matrix that are rounding errors
MAX_SWEEPS = 40  # three part any moduli that differ by MAX_CONDITION; the rest are for long chains


def floquet_logarithms(transfers: np.ndarray, ignored: np.ndarray, total: float) -> np.ndarray:
    """Return the complex logarithms of the multipliers, less the trivial ones.

    `transfers[k]` is the linearised flow over interval k of a closed orbit. The columns of
    `ignored[k]` are directions at its end, such as the orbit's own, which are projected out.
    `total` is the integral of the divergence, and so by Liouville's formula the sum of the
    logarithms. It fixes the least multiplier, whose decay the transfers need not resolve.
    """
    count, size, trivial = ignored.shape
    if size - trivial <= 1:
        return np.full(size - trivial, total, complex)
    normals = np.linalg.qr(ignored, mode="complete").Q[..., trivial:]
    factors = normals.swapaxes(1, 2) @ transfers @ normals[np.arange(count) - 1]
    # Of two multipliers only the greater is needed, and no product loses that one.
    logs = product_logarithms(factors, np.inf if size - trivial == 2 else MAX_CONDITION)
    least = logs.real.argmin()
    if abs(logs[least].imag) in (0, np.pi):
        others = np.delete(logs, least).sum()
        logs[least] = total - others.real + 1j * np.pi * (np.cos(others.imag) < 0)
    return logs


def product_logarithms(factors: np.ndarray, condition: float = MAX_CONDITION) -> np.ndarray:
    """Return the logarithms of the eigenvalues of factors[-1] ⋯ factors[0].

    Forming that product would lose its small eigenvalues. Orthogonal iteration through the factors
    makes them triangular, and only blocks of like-sized eigenvalues are then multiplied out
    (Bojanczyk, Golub and Van Dooren 1992; for Floquet multipliers, Lust 2001).
    """
    factors, log_scale = _merge(factors, condition)
    if len(factors) == 1:
        return _logarithm(np.linalg.eigvals(factors[0])) + log_scale
    size = factors.shape[1]
    triangles = np.empty_like(factors)
    # Not the identity, which can lie in an invariant subspace with its growth rates out of order.
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size))).Q
    for _ in range(MAX_SWEEPS):
        first = basis
        for k, factor in enumerate(factors):
            triangles[k], reflectors = lapack.dgeqrf(factor @ basis)[:2]
            basis = lapack.dorgqr(triangles[k], reflectors)[0]
        turn = first.T @ basis
        cuts = [i for i in range(1, size) if np.abs(turn[i:, :i]).max() < DECOUPLED]
        blocks = [slice(i, j) for i, j in zip([0, *cuts], [*cuts, size], strict=True)]
        growth = _logarithm(np.diagonal(triangles, axis1=1, axis2=2)).real.sum(axis=0)
        if all(np.ptp(growth[block]) < np.log(MAX_CONDITION) for block in blocks):
            break
    logarithms = []
    for block in blocks:
        product, scale = np.eye(block.stop - block.start), log_scale
        for triangle in np.triu(triangles[:, block, block]):
            product = triangle @ product
            largest = np.abs(product).max() or 1.0
            product, scale = product / largest, scale + np.log(largest)
        logarithms.append(_logarithm(np.linalg.eigvals(turn[block, block] @ product)) + scale)
    return np.concatenate(logarithms)


def _merge(factors: np.ndarray, condition: float) -> tuple[np.ndarray, float]:
    """Multiply neighbours while within `condition`. Also return the log of a scale taken out."""
    log_scale = 0.0
    while len(factors) > 1:
        pairs = factors[1::2] @ factors[:-1:2]
        if condition < np.inf and not (np.linalg.cond(pairs) < condition).all():
            break
        sizes = abs(pairs).max(axis=(1, 2), keepdims=True, initial=np.finfo(float).tiny)
        log_scale += np.log(sizes).sum()
        factors = np.concatenate([pairs / sizes, factors[2 * len(pairs) :]])
    return factors, log_scale


def _logarithm(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(values == 0, np.finfo(float).tiny, values).astype(complex))
