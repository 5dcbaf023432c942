import foodchain as fc
from foodchain.book import show_parameters, show_table


def test_a_table_rounds_numbers_and_keeps_maths(shown):
    show_table(["$a|b$", "values"], [[3, [1 / 3, 1 - 2j / 3]]], digits=3)
    header, _, row = shown[0]["text/markdown"].splitlines()
    assert header == r"| $a\vert b$ | values |"
    assert row == "| 3 | 0.333, 1-0.667i |"


def test_a_description_stays_text(shown):
    meaning = {"alpha": "<script>alert(1)</script> | [rate](there)"}
    show_parameters(fc.Model({"x": "alpha*x"}, {"alpha": "1/4"}, descriptions=meaning))
    row = shown[0]["text/markdown"].splitlines()[-1]
    assert row.startswith(r"| $\alpha$ | 0.25 | ")
    assert row.count("|") == 4 and not set("<>[]") & set(row)
