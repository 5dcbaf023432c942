"""Model files as editors save them."""

import random
import warnings
from pathlib import Path

import pytest
import sympy as sp

import foodchain as fc
from foodchain.model.files import bundled_models

FIXTURE = Path(__file__).with_name("format_0_1.toml")
TEXT = FIXTURE.read_text(encoding="utf-8")


@pytest.fixture
def load(tmp_path):
    def load(contents):
        path = tmp_path / FIXTURE.name
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return fc.load_model(path)

    return load


def test_a_file_of_the_first_release_opens():
    model = fc.load_model(FIXTURE)
    x, y, r, K, a, h, e, d, m = sp.symbols("prey predator r K a h e d m")
    eaten = a * (1 - m) * x / (1 + h * (1 - m) * x) * y
    assert list(model.rhs) == [r * x * (1 - x / K) - eaten, e * eaten - d * y]
    assert model.parameters == {
        "r": 1.5,
        "K": 10,
        "a": 2,
        "h": 0.5,
        "e": 1 / 3,
        "d": 0.4,
        "m": 0.25,
    }
    assert model.exact_parameters["e"] == sp.Rational(1, 3)
    assert model.exact_parameters["d"] == sp.Rational(2, 5)
    assert (model.species, model.start) == (("prey", "predator"), (2.5, 0.5))
    assert model.title == "Rosenzweig–MacArthur, with a refuge"
    assert model.descriptions["prey"] == "grazers, in g/m²"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", bundled_models())
def test_bundled_models_describe_every_name(name):
    model = fc.load_model(name)
    assert set(model.descriptions) == {*model.species, *model.parameters}
    assert len(model.start) == len(model.species)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(load, encoding, line_end):
    assert load(TEXT.replace("\n", line_end).encode(encoding)) == fc.load_model(FIXTURE)


@pytest.mark.parametrize(
    "text",
    [f"```toml\n{TEXT}```", TEXT.replace(" = ", "\u00a0=\u00a0"), TEXT.replace('"f(u)"', "f(u)")],
    ids=["code fence", "no-break spaces", "bare function"],
)
def test_pasted_text(load, text):
    assert load(text) == fc.load_model(FIXTURE)


def test_greek_and_accented_names_need_no_quotes(load):
    model = load('[equations]\nlie\u0300vre = "β*lièvre - µ"\n[parameters]\nβ = 2\nμ = 1')
    assert model.rhs[0] == sp.Symbol("β") * sp.Symbol("lièvre") - sp.Symbol("μ")


@pytest.mark.parametrize(
    "data",
    [
        TEXT.replace("refuge", "убежище").replace("²", "").encode("cp1251"),
        TEXT.encode().replace(b"refuge", b"r\xe9fuge"),
    ],
    ids=["Cyrillic code page", "damaged UTF-8"],
)
def test_another_encoding_is_not_guessed(load, data):
    with pytest.raises(fc.ModelError, match="Line 2 .* Save it as UTF-8"):
        load(data)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("prey/K", "prey/k", "equation for prey, at position 17: 'k' .* 'K'.* case-sensitive"),
        ("d*predator", "d*predater", "equation for predator, at position 27: .* 'predator'"),
        ("(1 - m)", "(1 - m", r"definition of exposed, at position 1: unbalanced .* Add '\)'"),
        ("m)*prey", "m)*exposed", "of exposed, at position 9: circular .*: exposed → exposed"),
        ("[parameters]", "[params]", "Unknown table .*'params'.* 'parameters'"),
        ("[start]", "[Start]", "'start'.* case-sensitive"),
        ("r = 1.5", "r = 1,5", "Line 13, .* decimal comma"),
        ("r = 1.5", 'r = "1,5"', "parameter r, .* decimal comma"),
        ("r = 1.5", "r = 1.5; q = 2", "Line 13, .* one name = value"),
        ("h = 0.5", "h = .5", "Line 16, .* digit on each side"),
        ('"1/3"', "1/3", "Line 17, .* in quotes"),
        ('"1/3"', "“1/3”", "straight quotes"),
        ('"1/3"', '"1/3', "left open"),
        ('"1/3"', '"2*a"', r"parameter e, .*\[definitions\]"),
        ('"1/3"', r'"\alpha"', "not LaTeX"),
        ("K = 10", "K = nan", "K is NaN"),
        ("K = 10", "K = true", "K must be a number"),
        ("K = 10", "K = 10\nK = 3", "twice"),
        ("K = 10", "K = 10\nprey = 3", "'prey' is declared twice"),
        ('prey = "r', 'dprey/dt = "r', "under its species' name"),
        ("prey = 2.5", "Prey = 2.5", "'Prey'.* case-sensitive"),
        ("prey = 2.5", "prey = -1", "start of prey is negative"),
        ("prey = 2.5", "", "no value for prey"),
        ('m = "share', 'mm = "share', "description .* 'mm'.* 'm'"),
        pytest.param(TEXT, "", r"no \[equations\]", id="empty"),
        pytest.param("# A", "#" * 200_000, "200,000 bytes", id="large"),
        pytest.param("K = 10", "K = " + "[" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_a_fault_names_the_file_the_place_and_the_cure(load, old, new, expected):
    with pytest.raises(fc.ModelError, match=f"format_0_1.toml: .*{expected}"):
        load(TEXT.replace(old, new))


def test_an_unused_parameter_gets_a_warning(load):
    with pytest.warns(UserWarning, match="no equation uses q"):
        assert load(TEXT.replace("K = 10", "K = 10\nq = 1")).parameters["q"] == 1


def test_a_missing_model_suggests_the_nearest(tmp_path):
    with pytest.raises(fc.ModelError, match="Did you mean 'prey_odour'"):
        fc.load_model("prey_odor")
    with pytest.raises(fc.ModelError, match="Did you mean .*format_0_1.toml"):
        fc.load_model(FIXTURE.with_suffix(""))
    with pytest.raises(fc.ModelError, match="folder"):
        fc.load_model(tmp_path)


def test_a_damaged_file_gives_a_model_or_a_model_error(load):
    draw, opened = random.Random(4), 0
    for _ in range(300):
        data = bytearray(TEXT.encode())
        at = draw.randrange(len(data))
        data[at : at + draw.randrange(9)] = draw.choices(
            b'[]{}"=.,\n\0\xff1x ', k=draw.randrange(3)
        )
        try:
            with warnings.catch_warnings(action="ignore"):
                opened += isinstance(load(bytes(data)), fc.Model)
        except fc.ModelError:
            continue
    assert 20 < opened < 280


def test_a_forgotten_suffix_is_suggested(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rm.toml").touch()
    with pytest.raises(fc.ModelError, match=r"Did you mean 'rm\.toml'"):
        fc.load_model("rm")


def test_a_number_below_the_smallest_float_is_kept_and_reported(tmp_path):
    path = tmp_path / "tiny.toml"
    path.write_text('[equations]\nx = "a + b - x"\n[parameters]\na = 1e-400\nb = 0.0e-400\n')
    with pytest.warns(UserWarning, match="Parameter a is below the smallest float") as caught:
        values = fc.load_model(path).exact_parameters
    assert (values["a"] * 10**400, values["b"], len(caught)) == (1, 0, 1)
