"""CPU time for the explorer to redraw after a slider moves: integration, equilibria and picture."""

import statistics
import time

import foodchain as fc
from foodchain.book.figures.explorer import Explorer

MODELS = ("pollinator", "prey_odour", "extra_food", "leslie_gower")
END_TIME = 500
TARGET = 0.3  # seconds, for an ordinary move
FREEZE = 2.0  # seconds, with a slider at either end


def redraw_seconds(slider, value: float) -> float:
    """Move one slider, and put it back."""
    before, begun = slider.value, time.process_time()
    slider.value = value
    spent = time.process_time() - begun
    slider.value = before
    return spent


def main() -> None:
    fc.plots.use_style()
    print(f"{'model':14}{'moves':24}{'ms':>6}{'target':>8}")
    for name in MODELS:
        model = fc.load_model(name)
        controls, _, _ = Explorer(model, model.start, END_TIME, {}, log=False).widget().children
        _, *sliders = controls.children
        nudges = [redraw_seconds(slider, slider.value + 10 * slider.step) for slider in sliders]
        ends = [redraw_seconds(slider, end) for slider in sliders for end in (0, slider.max)]
        for moves, seconds, target in [
            ("each slider, median", statistics.median(nudges), TARGET),
            ("to its ends, worst", max(ends), FREEZE),
        ]:
            outcome = "met" if seconds <= target else "MISSED"
            print(f"{name:14}{moves:24}{1000 * seconds:6.0f}{1000 * target:8.0f}  {outcome}")


if __name__ == "__main__":
    main()
