import pytest

import foodchain as fc
from foodchain.book import explore
from foodchain.book.figures.explorer import Explorer

LOGISTIC = fc.Model({"x": "r*x*(1 - x/K)", "y": "x - y"}, {"r": 1, "K": 2})


def controls(model=LOGISTIC, log=False, **presets):
    box, picture, report = Explorer(model, (1, 1), 20, presets, log).widget().children
    return {control.description: control for control in box.children}, picture, report


def test_a_slider_redraws_the_picture_and_the_equilibria():
    sliders, picture, report = controls()
    assert list(sliders) == ["preset", "r", "K", "x(0)", "y(0)", "end time"]
    before = bytes(picture.value)
    sliders["K"].value = 3.25
    assert bytes(picture.value) != before
    assert "<td>3.25</td><td>3.25</td><td>stable node</td>" in report.value


def test_a_preset_sets_every_slider_even_far_from_the_defaults():
    sliders, _, report = controls(far={"K": 500, "start": (7, 8), "until": 3})
    sliders["r"].value = 2
    sliders["preset"].value = "far"
    assert [slider.value for slider in sliders.values()] == ["far", 1, 500, 7, 8, 3]
    assert "<td>500</td>" in report.value


@pytest.mark.parametrize("name", ["r", "K", "end time"])
def test_a_slider_at_zero_gives_a_table_or_a_message(name):
    sliders, _, report = controls()
    before = report.value
    sliders[name].value = 0
    assert report.value != before
    assert "non-isolated" in report.value or 'role="status"' in report.value


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        ("x^2", "-y", "blow-up"),
        ("35.4*x", "-35*y", "a population passes"),
        ("1e5*x*(2 - y)", "1e5*y*(x - 2)", "step budget spent"),
    ],
)
def test_a_wild_run_gives_a_message(x, y, cause, log):
    _, _, report = controls(fc.Model({"x": x, "y": y}), log)
    assert cause in report.value


def test_a_picture_does_not_depend_on_those_before_it():
    model = fc.load_model("pollinator")
    explorer = Explorer(model, model.start, 50, {}, log=False)
    first, far, again = (explorer.view(explorer.defaults | {"beta": b})[0] for b in (20, 900, 20))
    assert first == again != far


def test_a_built_page_gets_a_live_model_and_no_widget(shown, monkeypatch, tmp_path):
    monkeypatch.setenv("FOODCHAIN_DOWNLOADS", str(tmp_path))
    explore(LOGISTIC, "K", [2, 3], start=(1, 1), until=20)
    assert set(shown[0]) == {"text/html", "text/plain"}
    assert shown[0]["text/html"].count("data:image/webp") == 1
    assert "data-model=" in shown[0]["text/html"]


def test_a_preset_with_an_unknown_parameter_is_refused():
    with pytest.raises(fc.ModelError, match="k"):
        explore(LOGISTIC, "K", [2], start=(1, 1), presets={"Fig. 1": {"k": 1}})
