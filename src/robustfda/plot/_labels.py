"""Name points on a plot without the names colliding."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from robustfda.plot._style import GREY, plain

MOST_LABELS = 10
_LONGEST = 22
_DIRECTIONS = np.array([(1, 0.7), (-1, 0.7), (1, -0.7), (-1, -0.7), (1, 0), (-1, 0), (0, 1), (0, -1)])


class _Placer(Artist):
    """Moves labels apart each time the figure is drawn, when their size and the axes' are at last known."""

    zorder = 0

    def __init__(self, ax: Axes, labels: list[Annotation]) -> None:
        super().__init__()
        self.ax, self.labels = ax, labels
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        """Give each label the nearest free place, and hide those that have none."""
        point = renderer.points_to_pixels(1.0)
        anchors = [self.ax.transData.transform(np.array(label.xy, dtype=float)) for label in self.labels]
        taken = [Bbox(np.array([anchor - 2.5 * point, anchor + 2.5 * point])) for anchor in anchors]
        for label, anchor in zip(self.labels, anchors, strict=True):
            label.set_visible(True)
            half = np.array(Text.get_window_extent(label, renderer).size) / 2 + point
            offsets = (np.sign(way) * half + way * gap * point for gap in (4, 12, 22, 34) for way in _DIRECTIONS)
            for offset in offsets:
                box = Bbox(np.array([anchor + offset - half, anchor + offset + half]))
                if all(
                    self.ax.bbox.padded(point).contains(*corner) for corner in box.get_points()
                ) and not box.count_overlaps(taken):
                    label.set_position(tuple(offset / point))
                    taken.append(box)
                    break
            else:
                label.set_visible(False)


def label_points(ax: Axes, xs: Iterable[Any], ys: Iterable[Any], names: Iterable[Any]) -> None:
    """Name the first few points, which should be the most important."""
    labels = []
    for x, y, name in list(zip(xs, ys, map(str, names), strict=True))[:MOST_LABELS]:
        label = ax.annotate(
            plain(name if len(name) <= _LONGEST else name[: _LONGEST - 1] + "…"),
            (float(np.asarray(ax.convert_xunits(x))), float(y)),
            xytext=(0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 2},
            bbox={"boxstyle": "square,pad=0.05", "facecolor": "white", "edgecolor": "none", "alpha": 0.75},
        )
        label.set_in_layout(False)
        labels.append(label)
    ax.add_artist(_Placer(ax, labels))
