"""Evidence for or against a statement: proofs, exact points, seeded samples and observations."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import sympy as sp

from foodchain.book.claims.algebra import Domain, Undecided, exact, holds, margin
from foodchain.book.markup import assignments, escape, maths, rounded
from foodchain.model.errors import ModelError
from foodchain.model.model import Model

MIN_SAMPLES = 200
MAX_DRAWS = 200_000
DRAWN_DIGITS = 4  # so that a failing draw can be printed exactly
COMPARED_POINTS = 12
WORKING_DIGITS = 50
SHOWN_OPERATIONS = 40  # a longer left side of an identity is left to the step's name
MISMATCH = 1e-30  # relative difference that cannot be round-off at the working precision


@dataclass(frozen=True)
class Evidence:
    """What one check found. ``summary`` is text; ``details`` are paragraphs of Markdown.

    ``points`` are the values at which a statement was found to fail.
    """

    outcome: Literal["holds", "fails", "vacuous"]
    method: str
    summary: str
    details: tuple[str, ...] = ()
    points: tuple[Mapping[str, Any], ...] = ()


def prove(
    steps: Mapping[str, Any],
    *,
    by: str = "",
    given: Iterable[Any] = (),
    where: Mapping | None = None,
    real: Iterable[Any] = (),
) -> Evidence:
    """Check each named step for all positive values of the symbols that meet ``given``.

    A step is an inequality, or an identity ``(left, right)``. ``by`` names the classical theorem
    that leads from the steps to the statement. Symbols listed in ``real`` may have either sign.
    A step that cannot be shown raises ``Undecided``, and so do hypotheses that no point meets.
    """
    given = list(given)
    domain = Domain(given, where, real)
    details = _check_steps(steps, domain, given)
    if next(domain.points(), None) is None:
        raise Undecided("No point was found that meets `given`, so the proof may be vacuous.")
    summary = f"Proved: {'; '.join(steps)}." + (f" The rest follows by {by}." if by else "")
    return Evidence("holds", "symbolic proof", summary, details)


def prove_vacuous(
    name: str,
    hypothesis: Any,
    *,
    given: Iterable[Any] = (),
    where: Mapping | None = None,
    real: Iterable[Any] = (),
) -> Evidence:
    """Prove that the relation ``hypothesis`` fails wherever the other hypotheses hold."""
    given, hypothesis = list(given), exact(hypothesis)
    if not isinstance(hypothesis, sp.Rel):
        raise ModelError("Give the hypothesis as a relation, such as a < b or sympy.Eq(a, b).")
    steps = {f"the opposite of {name}": hypothesis.negated}
    details = _check_steps(steps, Domain(given, where, real), given)
    summary = f"No parameters meet the hypotheses: {name} contradicts the rest."
    return Evidence("vacuous", "symbolic proof", summary, details)


def _check_steps(steps: Mapping[str, Any], domain: Domain, given: list[Any]) -> tuple[str, ...]:
    if not steps:
        raise Undecided("A proof needs at least one step.")
    stated = [maths(each if isinstance(each, sp.Rel) else sp.Eq(each, 0)) for each in given]
    details = [f"Given {', '.join(stated)}:"] if given else []
    for name, step in steps.items():
        if isinstance(step, tuple):
            left, right = map(exact, step)
            checks = [(a - b, "==") for _, a, b in _entries(left, right)]
            brief = sp.count_ops(left) <= SHOWN_OPERATIONS and not left.is_Matrix
            shown = f"{maths(left)} $=$ {maths(right)}" if brief else maths(right)
        elif isinstance(step := exact(step), sp.Rel):
            checks, shown = [margin(step)], maths(step)
        elif step == sp.true:
            checks, shown = [], "evident from the signs of its terms"
        else:
            raise Undecided(f"Step {name!r} is {step}, not a true relation or a pair of equals.")
        for expression, op in checks:
            proved = domain.proves(expression, op)
            if not proved and op == "==":
                proved = _mismatch(expression, sp.S.Zero, domain, name) is None
            if not proved:
                raise Undecided(
                    f"Step {name!r} was not proved: {expression} {op} 0. Check it, add to `given`, "
                    "or write it as a sum of products whose signs are evident."
                )
        details.append(f"✓ {escape(name)}: {shown}")
    return tuple(details)


def compare_formulas(printed: Any, derived: Any, domain: Domain, ref: str) -> Evidence:
    """Identical by a symbolic proof, or different at a point that is shown."""
    if isinstance(printed, sp.Rel) or isinstance(derived, sp.Rel):
        return _compare_conditions(printed, derived, domain, ref)
    details = []
    for place, ours, theirs in _entries(derived, printed):
        if not domain.proves(theirs - ours, "==") and (gap := _mismatch(theirs, ours, domain, ref)):
            details += [f"{place}Printed: {maths(theirs)}", f"Derived: {maths(ours)}", gap]
    if details:
        method = "symbolic comparison and exact counterexample"
        return Evidence("fails", method, "The printed and derived forms differ.", tuple(details))
    return Evidence("holds", "symbolic proof", "Identical to the derivation.")


def _entries(left: Any, right: Any) -> list[tuple[str, sp.Expr, sp.Expr]]:
    shape = getattr(left, "shape", None)
    if shape != getattr(right, "shape", None):
        raise ModelError("The two sides have different shapes. Compare like with like.")
    if shape is None:
        return [("", left, right)]
    return [(f"Entry ({i + 1}, {j + 1}). ", left[i, j], right[i, j]) for i, j in np.ndindex(shape)]


def _mismatch(printed: sp.Expr, derived: sp.Expr, domain: Domain, ref: str) -> str | None:
    """A point at which the two differ, or None if sympy shows after all that there is none."""
    sides = domain.prepare(printed), domain.prepare(derived)
    compared = 0
    for point in itertools.islice(domain.points(*sides), 20 * COMPARED_POINTS):
        a, b = (side.xreplace(point).evalf(WORKING_DIGITS, chop=True) for side in sides)
        real = (a.is_real and b.is_real) or sp.Tuple(*sides).has(sp.I)
        if not (a.is_number and b.is_number and a.is_finite and b.is_finite and real):
            continue
        if abs(a - b) > MISMATCH * (abs(a) + abs(b)):
            digits = next((n for n in range(6, 16) if rounded(a, n) != rounded(b, n)), 16)
            place = f"At {assignments(point)}, they" if point else "They"
            return f"{place} are {rounded(a, digits)} and {rounded(b, digits)}."
        if (compared := compared + 1) == COMPARED_POINTS:
            break
    if domain.simplifies_to_zero(printed - derived):
        return None
    raise Undecided(f"{ref}: the two sides agree at {compared} points, but no proof was found.")


def _compare_conditions(printed: Any, derived: Any, domain: Domain, ref: str) -> Evidence:
    if not (isinstance(printed, sp.Rel) and isinstance(derived, sp.Rel)):
        raise ModelError(f"{ref}: compare a relation with a relation.")
    (a, op), (b, other) = margin(printed), margin(derived)
    if op == other and domain.proves(a / b, "!=" if op in ("==", "!=") else ">"):
        return Evidence("holds", "symbolic proof", "Equivalent to the derived condition.")
    sides = domain.prepare(a), domain.prepare(b)
    for point in domain.points(*sides):
        truth = holds(sides[0].xreplace(point), op), holds(sides[1].xreplace(point), other)
        if None not in truth and truth[0] != truth[1]:
            alone = "printed" if truth[0] else "derived"
            gap = f"At {assignments(point)}, only the {alone} condition holds."
            details = (f"Printed: {maths(printed)}", f"Derived: {maths(derived)}", gap)
            return Evidence("fails", "exact counterexample", "The two conditions differ.", details)
    raise Undecided(f"{ref}: the conditions were neither proved equivalent nor told apart.")


def counterexample(point: Mapping, hypotheses: Iterable[Any], conclusion: Any) -> Evidence:
    """A point at which every hypothesis is true and the conclusion is false.

    Relations are decided exactly. A test may also be a function of the values, as in ``sample``.
    """
    return _at_point(point, hypotheses, conclusion, expected=False)


def witness(point: Mapping, hypotheses: Iterable[Any], conclusion: Any) -> Evidence:
    """A point at which hypotheses and conclusion are all true: evidence that a case exists."""
    return _at_point(point, hypotheses, conclusion, expected=True)


def is_true(test: Any, values: Mapping[str, Any]) -> bool | None:
    """Decide a relation exactly, or call a function, at these numbers. None if it cannot tell."""
    if callable(test):
        return _truth(test({name: float(value) for name, value in values.items()}))
    if isinstance(test := exact(test), sp.And | sp.Or):
        parts = [is_true(part, values) for part in test.args]
        return None if None in parts else (all if isinstance(test, sp.And) else any)(parts)
    if not isinstance(test, sp.Rel):
        raise ModelError(f"Expected a relation between symbols, not {test}.")
    expression, op = margin(test)
    if (number := Domain(where=values).prepare(expression)).free_symbols:
        raise ModelError(f"The point gives no value for {number.free_symbols}.")
    return holds(number, op)


def _at_point(point: Mapping, hypotheses: Any, conclusion: Any, expected: bool) -> Evidence:
    domain = Domain(where=point)
    values = {str(name): domain.prepare(exact(value)) for name, value in point.items()}
    tests = [*_listed(hypotheses), conclusion]
    kind = "witness" if expected else "counterexample"
    for test, wanted in zip(tests, [True] * (len(tests) - 1) + [expected], strict=True):
        if (found := is_true(test, values)) is not wanted:
            raise Undecided(f"The point is no {kind}: {test} is {found} there.")
    method = f"{'numerical' if any(map(callable, tests)) else 'exact'} {kind}"
    ending = "and so does the conclusion" if expected else "but the conclusion fails"
    summary = f"At {assignments(values)}, the hypotheses hold, {ending}."
    return Evidence("holds" if expected else "fails", method, summary, points=(values,))


def sample(
    ranges: Mapping[Any, tuple[float, float]] | Callable[[np.random.Generator], Mapping],
    hypotheses: Any,
    conclusion: Any,
    *,
    count: int = MIN_SAMPLES,
    seed: int = 0,
) -> Evidence:
    """Test the conclusion on ``count`` seeded draws that meet the hypotheses.

    Values are drawn log-uniformly from ``ranges``, or by a function of the random generator.
    A test is a relation, or a function of the dictionary of values. The conclusion may return
    None where it cannot tell; such draws are reported and do not count. One failure refutes.
    """
    if count < MIN_SAMPLES:
        raise ModelError(f"Sampling needs a count of at least {MIN_SAMPLES}.")
    rng = np.random.default_rng(seed)
    filters, conclude = (
        [_as_function(test) for test in _listed(hypotheses)],
        _as_function(conclusion),
    )
    passed = unclear = draws = 0
    while passed < count and draws < MAX_DRAWS and unclear <= count // 10:
        draws += 1
        drawn = ranges(rng) if callable(ranges) else _draw(ranges, rng)
        values = {str(name): float(value) for name, value in drawn.items()}
        if not all(_truth(test(values)) for test in filters):
            continue
        result = _truth(conclude(values))
        if result is False:
            summary = (
                f"Draw {passed + unclear + 1} of those that meet the hypotheses breaks the "
                f"conclusion: {assignments(values)}."
            )
            return Evidence("fails", "sampling (counterexample)", summary, points=(values,))
        passed, unclear = passed + (result is True), unclear + (result is None)
    if passed < count:
        raise Undecided(
            f"Of {draws} draws, {passed + unclear} met the hypotheses and {unclear} of those were "
            f"unclear; {count} clear ones are needed. Draw elsewhere, or prove vacuity."
        )
    summary = f"True for all {count} parameter sets that met the hypotheses, out of {draws} drawn."
    summary += f" Another {unclear} met them and could not be decided." if unclear else ""
    return Evidence("holds", f"sampling ({count} parameter sets)", summary)


def _draw(ranges: Mapping, rng: np.random.Generator) -> dict[Any, float]:
    if not all(0 < low <= high for low, high in ranges.values()):
        raise ModelError("Each range must be (low, high), with 0 < low <= high.")
    return {
        name: float(f"{low * math.pow(high / low, rng.random()):.{DRAWN_DIGITS}g}")
        for name, (low, high) in ranges.items()
    }


def _listed(tests: Any) -> list[Any]:
    return list(tests) if isinstance(tests, Iterable) else [tests]


def _as_function(test: Any) -> Callable[[dict[str, float]], Any]:
    if callable(test):
        return test
    symbols = list(exact(test).free_symbols)
    function = sp.lambdify(symbols, test, "math", dummify=True)
    return lambda values: function(*(values[symbol.name] for symbol in symbols))


def _truth(result: Any) -> bool | None:
    if result is not None and not isinstance(
        result, bool | np.bool_ | sp.logic.boolalg.BooleanAtom
    ):
        raise ModelError(f"A test must return True, False or None, not {result!r}.")
    return None if result is None else bool(result)


def observe(stated: Any, found: Any, *, method: str = "computation", at: Any = ()) -> Evidence:
    """Compare what the paper states with what a computation found.

    Each is a phrase or a count, or a collection of them, such as one label for each run.
    The distinct values must be the same. ``at`` is the model or the values that were used, or a
    list of them.
    """
    said, seen = _labels(stated), _labels(found)
    if not said or not seen or "undecided" in seen:
        raise Undecided(f"Nothing definite to compare: stated {said}, found {seen}.")
    counts = [f"{label} ({seen.count(label)} of {len(seen)})" for label in dict.fromkeys(seen)]
    summary = f"Found by {method}: {', '.join(seen if len(set(seen)) == len(seen) else counts)}."
    points = tuple(map(_point, [at] if isinstance(at, Model | Mapping) else at))
    return Evidence("holds" if set(said) == set(seen) else "fails", method, summary, (), points)


def _point(place: Model | Mapping) -> dict[str, Any]:
    values = place.exact_parameters if isinstance(place, Model) else place
    return {str(name): value for name, value in values.items()}


def _labels(values: Any) -> list[str]:
    if isinstance(values, str | int | np.integer) and not isinstance(values, bool):
        return [str(values)]
    if not isinstance(values, Iterable):
        raise ModelError(f"Describe the outcome with phrases or counts, not {values!r}.")
    labels = [label for value in values for label in _labels(value)]
    return sorted(labels) if isinstance(values, set | frozenset) else labels
