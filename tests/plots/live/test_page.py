"""An exported page, in a browser."""

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.integrate import solve_ivp

import foodchain as fc
from foodchain import cli
from foodchain.plots.live.page import to_html

ADDRESS = "http://127.0.0.1:8000/model.html"  # answered by the test itself, with no server
PAIR = fc.Model({"x": "r*x*(1 - y)", "y": "y*(x - 1)"}, {"r": 1}, start=[2, 1])


@pytest.fixture
def show(page):
    def load(model, until=10, fragment=""):
        text = to_html(model, until)
        page.route(ADDRESS, lambda route: route.fulfill(body=text, content_type="text/html"))
        page.goto(ADDRESS + fragment)
        return page.locator(".explorer")

    yield load
    assert not page.faults


def states(live, count=11):
    run = live.evaluate("(root, count) => root.run({}, count)", count)
    assert run["stopped"] == ""
    return np.transpose(run["series"])


@pytest.mark.parametrize(
    "text, slope",
    [
        ("1 - x^2", lambda t, x: 1 - x**2),
        ("sin(2*pi*t)^2 - x/3", lambda t, x: np.sin(2 * np.pi * t) ** 2 - x / 3),
        ("min(1, 2 - x, exp(-x) + 1) - abs(x - 1)", lambda t, x: min(1, 2 - x) - abs(x - 1)),
        ("2 - exp(-x) - log(1 + x)*sqrt(x)", lambda t, x: 2 - np.exp(-x) - np.log1p(x) * x**0.5),
    ],
)
def test_a_run_from_zero_agrees_with_scipy(show, text, slope):
    options = {"t_eval": np.arange(11), "rtol": 1e-12, "atol": 1e-14, "method": "DOP853"}
    expected = solve_ivp(lambda t, x: [slope(t, max(x[0], 0))], (0, 10), [0], **options).y.T
    np.testing.assert_allclose(states(show(fc.Model({"x": text}, start=[0]))), expected, rtol=1e-6)


def test_a_species_comes_back_from_below_the_smallest_float(show):
    # x - ln x + y - ln y is conserved, so x sinks to exp(-793) and then peaks at 800 again.
    x = states(show(fc.Model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, start=[800, 1]), 1200), 8001)[
        :, 0
    ]
    assert x.min() == 0 and x[len(x) // 2 :].max() > 500


def test_shares_keep_their_sum(show):
    equations = {"x": "x*(f - m)", "y": "y*(g - m)"}
    definitions = {"f": "-y", "g": "x - 10*y", "m": "x*f + y*g"}
    model = fc.Model(equations, definitions=definitions, start=[0.3, 0.7])
    np.testing.assert_allclose(states(show(model, 500))[-1], [0.9, 0.1], rtol=1e-7)


@pytest.mark.parametrize(
    "equations, message",
    [
        ({"x": "x^2"}, "At t = 1 "),
        ({"x": "50*x"}, "grows without bound"),
        ({"x": "x*(1 - x) - 0.5"}, "falls through zero"),
        ({"x": "1e9*(cos(y)^2 - x)", "y": "1"}, "too stiff"),
        ({"x": "1e9*(1e4*cos(y)^2 - x)", "y": "1"}, "x has reached"),
        ({"x": "log(x - 2)"}, "have no value"),
        ({"x": "100*(y - 2*x)", "y": "100*(x - 2*y)"}, "too rare"),
    ],
)
def test_a_wild_run_gives_a_message(show, equations, message):
    expect(show(fc.Model(equations)).get_by_role("status")).to_contain_text(message)


def test_the_keyboard_and_the_pointer_redraw_and_a_link_restores_the_state(show, page):
    live = show(PAIR)
    charts, status = live.locator(".live-charts"), live.get_by_role("status")
    before = charts.screenshot()
    live.get_by_label("r", exact=True).press("End")
    assert charts.screenshot() != before
    live.locator(".u-over").last.click()
    assert live.get_by_label("x(0), exactly").input_value() != "2"
    live.get_by_label("log scale").check()
    said, link = status.inner_text(), live.get_by_role("link").get_attribute("href")
    page.goto("about:blank")
    page.goto(ADDRESS + link)
    assert status.inner_text() == said and live.get_by_label("log scale").is_checked()
    assert live.get_by_label("r, exactly").input_value() == "4"


def test_a_damaged_link_says_what_it_could_not_use(show):
    live = show(PAIR, fragment="#live-1&r=fast&x(0)=-1&end+time=0&portrait+of=9&other=1")
    expect(live.get_by_role("status")).to_contain_text("r cannot be that. x(0) cannot be -1.")
    assert states(live)[0].tolist() == [2, 1]


def test_names_and_descriptions_stay_text_on_a_phone(show, page):
    words = "</script><b id='bold'>\"$x$\" & co</b>"
    equations, values = {"Math": "constructor - Math*p"}, {"constructor": 2, "p": 1}
    page.set_viewport_size({"width": 360, "height": 700})
    live = show(fc.Model(equations, values, title=words, descriptions={"p": words}), 50)
    assert page.locator("#bold").count() == 0 and page.locator("h1").inner_text() == words
    assert words in live.inner_text() and states(live)[-1] == pytest.approx(2)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_command_writes_one_file(tmp_path, capsys):
    path = tmp_path / "live.html"
    assert cli.main(["export", "pollinator", "--to", "html", "--until", "7", "-o", str(path)]) == 0
    text = path.read_text(encoding="utf-8")
    assert "end time&quot;: 7.0" in text and " src=" not in text and "<link" not in text
    assert cli.main(["export", "pollinator", "--to", "ode", "--until", "7"]) == 2
