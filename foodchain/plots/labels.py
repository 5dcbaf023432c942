"""Labels that move out of each other's way, and off the curves."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from foodchain.plots.style import GREY

ANGLES = np.radians([50, 130, 90, -50, -130, -90, 15, 165, 70, 110, -15, -165])
REACHES = (5, 12, 22, 34, 48, 64, 85, 110)  # points between a marker and the edge of its label
# The reach, in points, that is worth avoiding a curve, a leader through a label, and the margin.
CROSSING, STRUCK, OUTSIDE = 25, 150, 200


class Labels(Artist):
    """Moves labels to free spots just before they are drawn, when limits and sizes are final.

    A label with no free spot is left out, and never drawn over another.
    """

    zorder = 0

    def __init__(self, ax: Any) -> None:
        super().__init__()
        self.notes: dict[Any, bool] = {}
        self.set_in_layout(False)
        ax.add_artist(self)

    def add(self, text: str, spot: Any, *, centred: bool = False, **look: Any) -> None:
        """A label beside a spot, with a line to it; or on the spot, if `centred` and it fits."""
        leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0}
        leader["shrinkB"] = 0 if centred else 3
        look = {"ha": "center", "va": "center", "fontsize": 7.5, "zorder": 6} | look
        ax: Any = self.axes
        note = ax.annotate(
            text, tuple(spot), (0, 12), textcoords="offset points", arrowprops=leader, **look
        )
        note.set_in_layout(False)
        self.notes[note] = centred

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        point = renderer.points_to_pixels(1.0)
        paths = [line.get_transform().transform_path(line.get_path()) for line in ax.lines]
        paths = [p for p, line in zip(paths, ax.lines, strict=True) if line.get_ls() != "None"]
        spots = {note: ax.transData.transform(note.xy) for note in self.notes}
        taken = [
            Bbox([s, s]).padded(3 * point) for note, s in spots.items() if not self.notes[note]
        ]
        others = [ax.get_legend(), *(text for text in ax.texts if text not in self.notes)]
        taken += [other.get_window_extent(renderer) for other in others if other]
        placed: list[Bbox] = []
        leaders: list[Path] = []
        for note, spot in spots.items():
            note.set_visible(True)
            if not ax.bbox.padded(1).contains(*spot):
                continue
            half = np.divide(Text.get_window_extent(note, renderer).size, 2)  # without the leader
            half += 2 * point * bool(note.get_bbox_patch())
            best: tuple[float, Any, Any] = (np.inf, None, None)
            for reach, offset in _offsets(half, point, self.notes[note]):
                if reach >= best[0]:
                    break
                box = Bbox([spot + offset - half, spot + offset + half]).padded(point)
                if box.count_overlaps(taken + placed):
                    continue
                outside = not (ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max))
                crossed = sum(path.intersects_bbox(box, filled=False) for path in paths)
                leader = Path([spot, spot + offset])
                struck = sum(leader.intersects_bbox(other, filled=False) for other in placed)
                struck += sum(other.intersects_bbox(box, filled=False) for other in leaders)
                cost = OUTSIDE * outside + STRUCK * struck + CROSSING * crossed + reach
                if cost < best[0]:
                    best = cost, offset, box
            _, offset, box = best
            note.set_visible(box is not None)
            if box is not None:
                note.xyann = tuple(offset / point)
                # A shorter leader would be drawn into its marker.
                note.arrow_patch.set_visible(not box.padded(REACHES[0] * point).contains(*spot))
                placed.append(box)
                leaders.append(Path([spot, spot + offset]))


def _offsets(half: Any, point: float, centred: bool) -> Iterator[tuple[float, Any]]:
    """Places for the middle of a label, nearest first."""
    if centred:
        yield 0, np.zeros(2)
    for reach, angle in itertools.product(REACHES[centred:], ANGLES):
        direction = np.array([np.cos(angle), np.sin(angle)])
        yield reach, direction * reach * point + half * np.clip(2 * direction, -1, 1)
