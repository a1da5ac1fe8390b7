"""Just enough charting for the report: axes, marks and a legend, as SVG text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup, escape

# The Okabe-Ito colours, which stay distinct for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY, INK = "#aab2bb", "#30363d"
Point = tuple[float, float]


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    log: bool = False

    def share(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


def linear_axis(label: str, low: float, high: float, whole: bool = False) -> Axis:
    high = max(high, low + 1e-9)
    rough = max((high - low) / 6, whole)
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * size for size in (1, 2, 5, 10) if power * size >= rough)
    values = [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return Axis(label, low, high, [(value, number(value)) for value in values])


def log_axis(label: str, low: float, high: float) -> Axis:
    low, high = low / 1.25, high * 1.25
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    sizes = (1,) if high / low > 300 else (1, 2, 5)
    values = [size * 10.0**power for power in powers for size in sizes]
    return Axis(label, low, high, [(v, number(v)) for v in values if low <= v <= high], log=True)


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


class Chart:
    def __init__(self, title: str, x: Axis, y: Axis, width: int = 820, height: int = 300) -> None:
        self._title, self._x, self._y, self._size = title, x, y, (width, height)
        self._left, self._right, self._top, self._bottom = 60, width - 24, 30, height - 44
        self._marks: list[str] = []
        self._legend: list[tuple[str, str]] = []

    def at(self, point: Point) -> Point:
        x = self._left + self._x.share(point[0]) * (self._right - self._left)
        y = self._bottom - self._y.share(point[1]) * (self._bottom - self._top)
        return round(x, 1), round(y, 1)

    def line(
        self,
        points: Sequence[Point],
        colour: str,
        width: float = 1.5,
        dashed: bool = False,
        tip: str = "",
    ) -> None:
        path = " ".join(f"{x},{y}" for x, y in map(self.at, points))
        dashes = ' stroke-dasharray="5 4"' * dashed
        attributes = f'points="{path}" fill="none" stroke="{colour}" stroke-width="{width}"{dashes}'
        self._mark("polyline", attributes, tip)

    def level(self, y: float) -> None:
        self.line([(self._x.low, y), (self._x.high, y)], INK, 1, dashed=True)

    def dot(
        self, point: Point, colour: str, radius: float = 3, hollow: bool = False, tip: str = ""
    ) -> None:
        x, y = self.at(point)
        fill = "white" if hollow else colour
        self._mark("circle", f'cx="{x}" cy="{y}" r="{radius}" fill="{fill}" stroke="{colour}"', tip)

    def box(
        self, corner: Point, opposite: Point, fill: str, outline: str = "none", tip: str = ""
    ) -> None:
        (x0, y0), (x1, y1) = self.at(corner), self.at(opposite)
        place = (
            f'x="{min(x0, x1)}" y="{min(y0, y1)}" width="{abs(x1 - x0):.1f}" '
            f'height="{abs(y1 - y0):.1f}"'
        )
        self._mark("rect", f'{place} fill="{fill}" stroke="{outline}" stroke-width="2"', tip)

    def key(self, label: str, colour: str) -> None:
        self._legend.append((label, colour))

    def _mark(self, tag: str, attributes: str, tip: str) -> None:
        inside = f"><title>{_clean(tip)}</title></{tag}>" if tip else "/>"
        self._marks.append(f"<{tag} {attributes}{inside}")

    def render(self) -> Markup:
        width, height = self._size
        middle = ((self._left + self._right) / 2, (self._top + self._bottom) / 2)
        parts = [
            '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 '
            f'{width} {height}" width="{width}" '
            f'role="img" aria-label="{_clean(self._title)}" '
            'font-family="sans-serif" font-size="12" '
            f'fill="{INK}"><rect width="{width}" height="{height}" fill="white"/>'
        ]
        for value, text in self._y.ticks:
            y = self.at((self._x.low, value))[1]
            parts.append(f'<path d="M{self._left} {y}H{self._right}" stroke="#e6e9ed"/>')
            parts.append(_text(self._left - 7, y + 4, text, "end"))
        free_from = 0.0
        for value, text in self._x.ticks:
            x = self.at((value, self._y.low))[0]
            if x - 3.5 * len(text) >= free_from:  # leave out a label that would overlap the last
                parts.append(_text(x, self._bottom + 17, text, "middle"))
                free_from = x + 3.5 * len(text) + 2
        parts.append(f'<path d="M{self._left} {self._bottom}H{self._right}" stroke="{INK}"/>')
        parts.append(_text(middle[0], height - 7, self._x.label, "middle"))
        parts.append(
            f'<g transform="rotate(-90)">{_text(-middle[1], 14, self._y.label, "middle")}</g>'
        )
        x = self._left
        for label, colour in self._legend:
            parts.append(f'<rect x="{x}" y="7" width="10" height="10" rx="2" fill="{colour}"/>')
            parts.append(_text(x + 15, 16, label, "start"))
            x += 30 + 6.2 * len(label)
        return Markup("\n".join([*parts, *self._marks, "</svg>"]))


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{_clean(text)}</text>'


def _clean(text: str) -> str:
    """Users' text stays text, and XML allows no control characters."""
    return str(escape("".join(c if c.isprintable() else " " for c in text)))
