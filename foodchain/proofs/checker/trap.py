"""Global stability: every positive orbit enters a small ellipsoid, on which the flow contracts."""

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly

from foodchain.model.tables import Array
from foodchain.proofs.checker.bernstein import Axis, degrees_of, dense_size, height, verify
from foodchain.proofs.checker.bounds import Region
from foodchain.proofs.checker.field import Field
from foodchain.proofs.checker.lyapunov import descent
from foodchain.proofs.checker.reading import fields, listed, numbers, require

ACCURACY = fmpq(1, 10**6)  # of the centre as the equilibrium, relative to each population
SHELL = 32  # V′ shrinks with the square of the distance, so a shell uses up 10 of the 60 bits


@dataclass(frozen=True)
class Trap:
    """The ellipsoid |inverse (x − centre)| ≤ 1, which lies within `reach` of its centre."""

    centre: Array
    inverse: Array
    reach: Array


def check_trap(field: Field, part: Any) -> Trap:
    """Show that the ellipsoid holds one equilibrium, which attracts all of it exponentially.

    In y = inverse (x − centre) it is the unit ball. If the Jacobian's symmetric part is at most −μ
    there, any two orbits close in at the rate μ (Lohmiller and Slotine 1998). If also the speed at
    the centre is below μ, none leaves, and the equilibrium has |y| ≤ speed/μ.
    """
    centre, axes = fields(part, "centre", "axes")
    centre = np.array(numbers(centre, field.count))
    axes = np.array([numbers(row, field.count) for row in listed(axes, field.count)])
    require(fmpq_mat(axes.tolist()).det() != 0, "the ellipsoid is flat")
    inverse, reach = np.array(fmpq_mat(axes.tolist()).inv().tolist()), abs(axes).sum(axis=1)

    absent: dict[Any, int] = {i: 0 for i in range(field.count) if centre[i] == 0}
    present = [i for i in range(field.count) if i not in absent]
    require(all(centre[i] > reach[i] for i in present), "the ellipsoid crosses a face")
    stay_absent = all(field.rates[i].top.subs(absent) == 0 for i in absent)
    require(stay_absent, "a species that is absent at the centre has an inflow")

    velocity, jacobian, error = _linearised(field, centre, reach)
    jacobian, error = inverse @ jacobian @ axes, abs(inverse) @ error @ abs(axes)
    # Gershgorin's discs hold the eigenvalues of the symmetric part.
    symmetric, error = (jacobian + jacobian.T) / 2, (error + error.T) / 2
    diagonal = symmetric.diagonal()
    mu = -max(diagonal - abs(diagonal) + (abs(symmetric) + error).sum(axis=1))
    speed = abs(inverse @ velocity).sum()
    require(speed < mu, "the ellipsoid is not shown to trap orbits")
    close = all(speed * reach[i] <= mu * ACCURACY * centre[i] for i in present)
    require(close, "the ellipsoid's centre is not the equilibrium")
    return Trap(centre, inverse, reach)


def _linearised(field: Field, centre: Array, reach: Array) -> tuple[Array, Array, Array]:
    """x′ and the Jacobian at the centre, and how far each entry of that can change within reach."""
    near = [c + r * x for c, r, x in zip(centre, reach, field.x, strict=True)]

    def change(f: fmpq_mpoly) -> fmpq:
        words = height(f.coeffs()) + max(0, int(f.total_degree())) * height([*centre, *reach])
        field.budget.spend(10 * dense_size(degrees_of(f)) * words)
        return sum(map(abs, (f.compose(*near) - f(*centre)).coeffs()), fmpq(0))

    velocity = np.empty(field.count, object)
    jacobian, error = np.empty((2, field.count, field.count), object)
    for i, (top, bottom) in enumerate(field.rates):
        least = abs(bottom(*centre)) - change(bottom)
        require(least > 0, "a denominator might be zero on the ellipsoid")
        velocity[i] = top(*centre) / bottom(*centre)
        for j in range(field.count):
            slope = top.derivative(j) * bottom - top * bottom.derivative(j)
            jacobian[i, j] = slope(*centre) / bottom(*centre) ** 2
            error[i, j] = change(slope - jacobian[i, j] * bottom**2) / least**2
    return velocity, jacobian, error


def check_attracting(field: Field, region: Region, trap: Trap, function: Any) -> None:
    """V′ < 0 in all the region outside the trap. V cannot fall for ever, so orbits enter the trap.

    The ellipsoid is enlarged again and again, and each shell gets fresh coefficients.
    """
    v = descent(field, function)
    offsets = [x - c for x, c in zip(field.x, trap.centre, strict=True)]
    distance = sum(field.linear(row, offsets) ** 2 for row in trap.inverse)
    whole, shells = field.box(region.highs, v.scales), []
    for radius in (SHELL**k for k in count()):
        field.budget.spend(0)
        sides = zip(whole, region.highs, trap.centre, SHELL * radius * trap.reach, strict=True)
        box = [Axis(max(a.low, c - r), min(high, c + r), a.scale) for a, high, c, r in sides]
        shells.append((box, [radius**2 - distance, *region.outside(field)]))
        if box == whole:
            break
    for box, unless in reversed(shells):  # the outermost is the likeliest to fail
        verify(v.fall, box, field.budget, "V does not fall everywhere", unless=unless)
