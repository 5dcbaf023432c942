"""A model as SBML."""

import re
from xml.etree import ElementTree as xml

import sympy as sp

from foodchain.model.errors import warn
from foodchain.model.exports.spelling import PULSES, Names, equations, number, start
from foodchain.model.model import Model
from foodchain.model.system import TIME
from foodchain.model.tables import plain

# Legal identifiers, which SBML tools read as constants when they turn formulas into text.
RESERVED = re.compile("time|pi|avogadro|exponentiale|true|false|inf|infinity|nan|notanumber")
TIME_SYMBOL = "http://www.sbml.org/sbml/symbols/time"
MATHML_NAMES = {"Add": "plus", "Mul": "times", "Pow": "power", "log": "ln", "atan": "arctan"}


def _add(parent: xml.Element, tag: str, **attributes: str) -> xml.Element:
    return xml.SubElement(parent, tag, attributes)


def _note(parent: xml.Element, text: str) -> None:
    if text:
        _add(_add(parent, "notes"), "p", xmlns="http://www.w3.org/1999/xhtml").text = plain(text)


def _mathml(parent: xml.Element, expression: sp.Expr, names: Names) -> None:
    if expression == TIME and TIME.name not in names:
        _add(parent, "csymbol", encoding="text", definitionURL=TIME_SYMBOL).text = "time"
    elif expression.is_Symbol:
        _add(parent, "ci").text = names[expression.name]
    elif expression.is_Atom:
        digits, _, exponent = number(expression).partition("e")
        constant = _add(parent, "cn", type="e-notation" if exponent else "real")
        constant.text = digits
        if exponent:
            _add(constant, "sep").tail = str(int(exponent))
    else:
        apply, operator = _add(parent, "apply"), type(expression).__name__
        _add(apply, MATHML_NAMES.get(operator, operator.lower()))
        for argument in expression.args:
            _mathml(apply, argument, names)


def to_sbml(model: Model) -> str:
    """SBML Level 3 Version 2, with a rate rule for each species."""
    names = Names(model, RESERVED, 200, str)
    core = "http://www.sbml.org/sbml/level3/version2/core"
    root = xml.Element("sbml", xmlns=core, level="3", version="2")
    body = _add(root, "model", id=names.new(model.name[:60]), name=plain(model.title or model.name))
    rhs, notes = equations(model)
    _note(body, " ".join(notes))
    if PULSES in notes:
        warn(f"{PULSES} SBML has no such setting, so make it in the program that runs the file.")
    habitat = names.new("habitat")
    _add(_add(body, "listOfCompartments"), "compartment", id=habitat, size="1", constant="true")

    def declare(parent: xml.Element, tag: str, name: str, **attributes: str) -> None:
        element = _add(parent, tag, id=names[name], name=name, **attributes)
        _note(element, model.descriptions.get(name, ""))

    species = _add(body, "listOfSpecies")
    amounts = {"hasOnlySubstanceUnits": "true", "boundaryCondition": "false", "constant": "false"}
    for x, value in start(model):
        declare(species, "species", x, compartment=habitat, initialAmount=number(value), **amounts)
    parameters = _add(body, "listOfParameters")
    for name, value in model.parameters.items():
        declare(parameters, "parameter", name, value=number(value), constant="true")
    rules = _add(body, "listOfRules")
    for x, f in zip(model.species, rhs, strict=True):
        rule = _add(rules, "rateRule", variable=names[x])
        _mathml(_add(rule, "math", xmlns="http://www.w3.org/1998/Math/MathML"), f, names)
    xml.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{xml.tostring(root).decode()}\n'
