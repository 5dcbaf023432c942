"""Conserved totals, shares and counters."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodchain as fc

PLANKTON = {"N": "0.1*P + 0.2*Z + 0.3*F - U", "P": "U - 0.1*P - F", "Z": "0.7*F - 0.2*Z"}
FLUXES = {"U": "2*N*P/(1 + N)", "F": "1.5*P*Z/(1 + P)"}
NPZ = fc.Model(PLANKTON, {"T": 3.5}, definitions=FLUXES, totals={"T": "N + P + Z"})


def test_an_endemic_state_keeps_its_population():
    model = fc.Model(
        {"S": "R/100 - F", "I": "F - I/10", "R": "I/10 - R/100"}, definitions={"F": "0.3*S*I/1e6"}
    )
    found = fc.classify_attractors(model, [[999999, 1, 0], [1999999, 1, 0], [99999, 1, 0]])
    sick = (np.array([1e6, 2e6]) - 1e6 / 3) / 11
    expected = [*([1e6 / 3, i, 10 * i] for i in sick), [1e5, 0, 0]]
    np.testing.assert_allclose(found.state, expected, rtol=1e-8)


def test_a_cycle_on_a_level_is_a_limit_cycle():
    model = fc.Model(PLANKTON, definitions=FLUXES)
    found = fc.classify_attractors(model, [2, 1, 0.5])
    assert found.label == "cycle (N, P, Z)" and found.period == pytest.approx(20.23114, abs=1e-5)
    rhs = model.system.function(model.system.rhs)
    lap = solve_ivp(
        lambda t, x: rhs(x, []), (0, found.period), found.state, "DOP853", rtol=1e-11, atol=0
    )
    assert lap.y[:, -1] == pytest.approx(found.state) and found.state.sum() == pytest.approx(3.5)


def test_a_named_total_is_varied():
    totals = np.array([0.03, 0.1, 1.64, 1.68, 3.5])  # the Hopf point is at 1.65807
    found = fc.classify_attractors(NPZ, [1, 1, 1], vary={"T": totals})
    assert list(found.kind) == ["equilibrium"] * 3 + ["cycle"] * 2
    assert list(found.present.sum(axis=1)) == [1, 2, 3, 3, 3]
    np.testing.assert_allclose(found.state.sum(axis=1), totals, rtol=1e-8)


def test_a_dying_species_leaves_its_share_to_the_cycle():
    model = fc.Model(
        PLANKTON | {"N": PLANKTON["N"] + " + W/3000", "W": "-W/3000"}, definitions=FLUXES
    )
    found = fc.classify_attractors(model, [2, 1, 0.499, 0.001])
    assert found.label == "cycle (N, P, Z)" and found.period == pytest.approx(20.23114, abs=1e-5)


def test_shares_stay_on_their_simplex():
    payoffs = {"f": "-y", "g": "x - 10*y", "m": "x*f + y*g"}
    model = fc.Model({"x": "x*(f - m)", "y": "y*(g - m)"}, definitions=payoffs)
    assert fc.classify_attractors(model, [0.3, 0.7]).state == pytest.approx([0.9, 0.1], rel=1e-8)


def test_a_counter_is_set_aside():
    model = fc.Model({"S": "0.01*(1 - S) - S*I/2", "C": "S*I/2", "I": "S*I/2 - 0.11*I"})
    with pytest.warns(UserWarning, match="C, which only counts"):
        found = fc.classify_attractors(model, [0.9, 0, 0.1])
    assert found.label == "equilibrium (S, I)" and "Set aside: C" in repr(found)
    assert found.state == pytest.approx([0.22, 0.78 / 11])


def test_one_strategy_takes_over():
    payoffs = {"f": "1.37*x + 0.71*y", "g": "0.43*x - 0.59*y", "m": "x*f + y*g"}
    model = fc.Model({"x": "x*(f - m)", "y": "y*(g - m)"}, definitions=payoffs)
    found = fc.classify_attractors(model, [[share, 1 - share] for share in np.arange(1, 9) / 9])
    assert found.ends_on("equilibrium", ["x"]).all() and found.state[:, 0] == pytest.approx(1)


@pytest.mark.parametrize("stiff", [False, True])
def test_rock_paper_scissors_does_not_escape(stiff):
    # Losses outweigh wins, so the orbit closes in on the simplex's edge.
    payoffs = {"f": "z/2 - y", "g": "x/2 - z", "h": "y/2 - x", "m": "x*f + y*g + z*h"}
    shares = {"x": "x*(f - m)", "y": "y*(g - m)", "z": "z*(h - m)"}
    model = fc.Model(shares, definitions=payoffs)
    with pytest.MonkeyPatch.context() as patch:
        if stiff:  # on SciPy, t grows until the clock fails
            patch.setattr("foodchain.orbits.attractors.classify.STIFFNESS", 0)
        assert fc.classify_attractors(model, [0.5, 0.3, 0.2]).kind == "undecided"
