"""Names the bifurcation at a non-hyperbolic equilibrium, from its normal form.

The conditions at a zero eigenvalue are those of Sotomayor (1973), taken on the centre manifold. The
projection and the first Lyapunov coefficient follow Kuznetsov (2004).
"""

import math
from dataclasses import replace

from flint import acb, acb_mat, arb

from foodchain.model.tables import frozen
from foodchain.numerics.exact.balls import snapped
from foodchain.numerics.stationary.linearisation import Local
from foodchain.steady.results import Bifurcation, Sotomayor

_FREQUENCY_STEPS = 3  # each doubles the digits: from a float's 53 bits to the working precision


def classify(local: Local) -> Bifurcation | None:
    """The bifurcation here, or None where no eigenvalue is on the imaginary axis."""
    if not len(critical := local.critical) or not local.varied:
        return None
    point = named(local, "degenerate")
    if len(critical) == 1:
        return _zero_eigenvalue(local, point)
    if len(critical) == 2 and critical[0].imag:
        return _hopf(local, point, float(critical[0].imag))
    return point


def named(local: Local, kind: str) -> Bifurcation:
    name = local.system.parameters[next(iter(local.varied))].name
    species = local.level.model.species
    return Bifurcation(kind, name, local.value, local.floats, species, local.eigenvalues)


def _dot(w: acb_mat, v: acb_mat) -> acb:
    return sum((a * b for a, b in zip(w.entries(), v.entries(), strict=True) if a != 0), acb(0))


def _real(x: acb) -> float:
    return float(snapped(x.real)) if x.is_finite() else math.nan


def _shifted(matrix: acb_mat, eigenvalue: acb) -> acb_mat:
    return matrix - matrix**0 * eigenvalue


def _bordered(matrix: acb_mat, v: acb_mat, w: acb_mat, rhs: acb_mat, height: int) -> acb_mat:
    """x with matrix·x + s v = rhs and w·x = height, which exists where the matrix is singular."""
    rows = [[*row, entry] for row, entry in zip(matrix.tolist(), v.entries(), strict=True)]
    right = acb_mat([*rhs.tolist(), [height]])
    solution = acb_mat([*rows, [*w.entries(), 0]]).solve(right, nonstop=True)
    return acb_mat([[snapped(x)] for x in solution.entries()[:-1]])


def _null_vectors(matrix: acb_mat) -> tuple[acb_mat, acb_mat]:
    """Right and left, with w·v = 1 and the largest entry of w equal to 1."""
    generic = acb_mat([[arb(k + 2).log().sqrt()] for k in range(matrix.nrows())])
    v, w = (_bordered(m, generic, generic, generic * 0, 1) for m in (matrix, matrix.transpose()))
    w /= max(w.entries(), key=lambda entry: float(abs(entry)))
    return v / _dot(w, v), w


def _zero_eigenvalue(local: Local, point: Bifurcation) -> Bifurcation:
    """On the centre manifold, ξ' = drift μ + (quadratic ξ² + 2 crossing ξμ + bend μ²)/2 + ..."""
    jacobian = acb_mat(local.jacobian)
    v, w = _null_vectors(jacobian)
    forcing, square = local.derivative(1, v * 0, drift=1), local.derivative(2, v)
    velocity = _bordered(jacobian, v, w, -forcing, 0)
    curvature = _bordered(jacobian, v, w, -square, 0)
    crossing = _dot(w, local.bilinear(v, velocity, drift=1))
    bend = _dot(w, local.derivative(2, velocity, drift=1))
    manifold = 3 * _dot(w, local.bilinear(v, curvature))
    left = dict(zip(local.kept, w.entries(), strict=True))
    found = Sotomayor(
        v=frozen([_real(x) for x in local.lifted(v).entries()]),
        w=frozen([_real(left.get(i, acb(0))) for i in range(len(local.state))]),
        drift=_real(_dot(w, forcing)),
        crossing=_real(crossing),
        quadratic=_real(_dot(w, square)),
        cubic=_real(_dot(w, local.derivative(3, v)) + manifold),
        centre_manifold=_real(manifold),
    )
    if found.drift:
        kind, found = "fold" if found.quadratic else "degenerate", replace(found, crossing=None)
    elif _real(crossing * crossing - _dot(w, square) * bend) <= 0:  # no two branches cross
        kind = "degenerate"
    else:
        kind = "transcritical" if found.quadratic else "pitchfork" if found.cubic else "degenerate"
    return replace(point, kind=kind, sotomayor=found)


def _hopf(local: Local, point: Bifurcation, omega: float) -> Bifurcation:
    """l1 = Re c1 / ω, with a unit eigenvector q and w·q = 1, where

    2 c1 = w·(C(q, q, q̄) − 2 B(q, J⁻¹ B(q, q̄)) + B(q̄, (2iω − J)⁻¹ B(q, q))).
    """
    jacobian = acb_mat(local.jacobian)
    characteristic, root = jacobian.charpoly(), acb(0, omega)
    for _ in range(_FREQUENCY_STEPS):
        step = characteristic(root) / characteristic.derivative()(root)
        root = (root - step).mid()
    root = acb(0, arb(root.imag, 10 * abs(step).upper()))
    q, w = _null_vectors(_shifted(jacobian, root))
    whole = local.lifted(q)
    length = _dot(whole.conjugate(), whole).real.sqrt()
    q, w = q / length, w * length
    q_bar = q.conjugate()
    cubes = [local.derivative(3, u) for u in (q + q_bar, q - q_bar, q_bar)]
    mean = jacobian.solve(local.bilinear(q, q_bar), nonstop=True)
    harmonic = _shifted(jacobian, 2 * root).solve(-local.derivative(2, q), nonstop=True)
    terms = (cubes[0] - cubes[1] - 2 * cubes[2]) / 6
    terms += local.bilinear(q_bar, harmonic) - 2 * local.bilinear(q, mean)
    velocity = jacobian.solve(-local.derivative(1, q * 0, drift=1), nonstop=True)
    speed = _real(_dot(w, local.bilinear(q, velocity, drift=1)))
    l1 = _real(_dot(w, terms)) / (2 * omega)
    kind = "hopf" if speed else "degenerate"
    return replace(point, kind=kind, omega=omega, l1=l1, transversality=speed)
