"""A figure's summary must follow its data, and nothing else."""

import csv

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp

from foodchain import ModelError
from foodchain.book import shared_legend, show_equations, show_figure

X = np.linspace(0, 1, 9)
DRAWINGS = {
    "line": lambda ax, y: ax.plot(X, y),
    "log": lambda ax, y: ax.semilogy(X, 10 ** (-40 * y)),
    "beside a pole": lambda ax, y: (ax.plot(X, y, X, 10 ** (12 * X)), ax.set_ylim(0, 1)),
    "scatter": lambda ax, y: ax.scatter(X, y),
    "colours": lambda ax, y: ax.scatter(X, X, c=y),
    "bars": lambda ax, y: ax.bar(X, y),
    "band": lambda ax, y: ax.fill_between(X, y),
    "mesh": lambda ax, y: ax.pcolormesh(X, X, np.outer(y, y)),
    "image": lambda ax, y: ax.imshow(np.outer(y, y)),
    "arrows": lambda ax, y: ax.quiver(X, X, y, X),
    "inset": lambda ax, y: ax.inset_axes((0, 0, 0.5, 0.5)).plot(X, y),
    "3-D line": lambda ax, y: ax.plot(X, X, y),
    "3-D scatter": lambda ax, y: ax.scatter(X, X, y),
    "3-D stems": lambda ax, y: ax.quiver(X, X, X, 0, 0, y),
    "3-D surface": lambda ax, y: ax.plot_surface(X, X[:, None], np.outer(y, y)),
}


@pytest.mark.parametrize("kind", DRAWINGS)
def test_the_summary_follows_the_data_but_not_round_off_or_dpi(kind, shown, monkeypatch):
    def summary(y, dpi):
        monkeypatch.setenv("FOODCHAIN_DPI", str(dpi))
        ax = plt.figure(figsize=(2, 2)).add_subplot(projection="3d" if "3-D" in kind else None)
        DRAWINGS[kind](ax, y)
        show_figure(ax, "Fig. 1", "Caption.", alt="Alt.")
        return shown[-2]["text/plain"]

    y = X / 2 + 1 / 32  # exact ties, which round-off could send either way
    original = summary(y, 40)
    assert summary(y * (1 - 1e-13), 60) == original
    assert summary(y + 0.05 * (X == 0.5), 40) != original


def test_chaotic_axes_are_summarised_by_their_stand_in(shown):
    for seed, stand_in in [(0, [0.3]), (1, [0.3]), (1, [0.4])]:
        _, ax = plt.subplots()
        ax.plot(np.random.default_rng(seed).random(50))
        show_figure(ax, "Fig. 1", "Caption.", alt="Alt.", chaotic={ax: stand_in})
    first, second, third = (bundle["text/plain"] for bundle in shown[::2])
    assert first == second != third


def test_downloads_hold_the_plotted_numbers(shown, monkeypatch, tmp_path):
    monkeypatch.setenv("FOODCHAIN_DOWNLOADS", str(tmp_path))
    _, ax = plt.subplots()
    ax.plot([1, 2], [0.5, 3e-11], label="=prey, 5%")
    ax.set(xlabel=r"$\gamma_{1}$", ylabel="density", title="(a)")
    show_figure(ax, "Fig. 7", "Caption.", alt="Alt.")
    assert (tmp_path / "Fig-7.pdf").read_bytes().startswith(b"%PDF")
    assert list(csv.reader((tmp_path / "Fig-7.csv").read_text().splitlines())) == [
        ["panel", "curve", "label", "gamma1", "density"],
        ["(a)", "1", "'=prey, 5%", "1", "0.5"],
        ["(a)", "1", "'=prey, 5%", "2", "3e-11"],
    ]


def test_the_data_of_a_schematic_are_its_labels(shown, monkeypatch, tmp_path):
    monkeypatch.setenv("FOODCHAIN_DOWNLOADS", str(tmp_path))
    ax = plt.figure().add_subplot()
    ax.text(0.25, 0.5, "top\npredator")
    ax.annotate("", (0, 0), (1, 1), arrowprops={})
    show_figure(ax, "Fig. 2", "Caption.", alt="Alt.")
    lines = (tmp_path / "Fig-2.csv").read_text().splitlines()
    assert lines == ["panel,curve,label,x,y", "1,1,top predator,0.25,0.5"]


@pytest.mark.parametrize("draw, kind", [("plot_surface", "shape"), ("scatter", "points")])
def test_3d_data_come_out_as_they_went_in(draw, kind, shown, monkeypatch, tmp_path):
    monkeypatch.setenv("FOODCHAIN_DOWNLOADS", str(tmp_path))
    ax = plt.figure().add_subplot(projection="3d")
    x, y = np.meshgrid(X, X + 2)
    getattr(ax, draw)(x, y, x * y)
    show_figure(ax, "Fig. 3", "Caption.", alt="Alt.")
    _, *rows = csv.reader((tmp_path / "Fig-3.csv").read_text().splitlines())
    assert {row[2] for row in rows} == {kind}
    assert {tuple(map(float, row[3:])) for row in rows} == set(
        zip(x.flat, y.flat, (x * y).flat, strict=True)
    )


def test_a_long_line_is_thinned_without_changing_its_shape(shown, monkeypatch, tmp_path):
    monkeypatch.setenv("FOODCHAIN_DOWNLOADS", str(tmp_path))
    t = np.linspace(0, 100, 20_001)
    y = np.exp(-t / 10) * np.cos(t) + (t == t[15_000])
    ax = plt.figure().add_subplot()
    ax.plot(t, y)
    show_figure(ax, "Fig. 4", "Caption.", alt="Alt.")
    kept = np.loadtxt(tmp_path / "Fig-4.csv", delimiter=",", skiprows=1, usecols=(3, 4)).T
    assert len(kept[0]) < 500 and abs(np.interp(t, *kept) - y).max() < 1e-3 * np.ptp(y)


def test_a_figure_needs_alt_text():
    with pytest.raises(ModelError, match="alt text"):
        show_figure(plt.figure(), "Fig. 1", "Caption.", alt="")


def test_a_long_expression_is_cut_between_terms_and_keeps_its_signs(shown):
    a, b = sp.symbols("a b")
    show_equations({"p": -a * sp.expand((a - b) ** 5)})
    pieces = shown[0]["text/markdown"].split("$")[1::2]
    assert len(pieces) > 6
    text = "".join(pieces).replace(r"\displaystyle", "").replace("{}", "").replace(" ", "")
    assert text == rf"p=-a\Big[{sp.latex(sp.expand((a - b) ** 5))}\Big]".replace(" ", "")


def test_a_shared_legend_has_each_label_once():
    figure, (left, right) = plt.subplots(1, 2, layout="constrained")
    for ax, label in [(left, "prey"), (right, "prey"), (right, "predator"), (right, "_hidden")]:
        ax.plot(X, X, label=label)
    shared_legend(figure)
    assert [text.get_text() for text in figure.legends[0].texts] == ["prey", "predator"]
    plt.close(figure)
