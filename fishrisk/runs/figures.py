"""A figure's files, in the formats and at the width and resolution that were asked for."""

import contextlib
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fishrisk.errors import InputError
from fishrisk.limits import shown
from fishrisk.runs import aside

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PER_INCH = {"mm": 25.4, "cm": 2.54, "in": 1.0}


@dataclass(frozen=True)
class Options:
    svg: bool = False
    figure_width: str | None = None
    dpi: float | None = None

    def __post_init__(self) -> None:
        if self.dpi is not None and not (
            isinstance(self.dpi, int | float) and 50 <= self.dpi <= 1200
        ):
            raise InputError(f"dpi must be a number from 50 to 1200; got {shown(self.dpi)}")
        if self.figure_width is not None and not 2 <= self.inches <= 20:
            raise InputError(
                "the figure width must be from 2 to 20 inches, with its unit, such as 170mm, 17cm "
                f"or 6.5in; got {shown(self.figure_width)}"
            )

    @property
    def kinds(self) -> list[str]:
        return ["png", "pdf", "svg"] if self.svg else ["png", "pdf"]

    @property
    def inches(self) -> float:
        given = re.fullmatch(r"(\d+\.?\d*) ?(mm|cm|in)", str(self.figure_width))
        return float(given[1]) / _PER_INCH[given[2]] if given else 0.0


@dataclass(frozen=True)
class Drawn:
    files: dict[str, bytes]  # by suffix
    screen: bytes
    cautions: list[str]


def draw(
    fig: "Figure", options: Options, stamps: list[str], spare_core: bool
) -> tuple[Callable[[], Drawn], int]:
    """A function that gives the drawing once it is ready, and the figure's width on a screen."""
    from fishrisk.plots import style  # matplotlib is slow to load, and the command line needs none

    def work() -> Drawn:
        with warnings.catch_warnings(record=True) as caught:  # such as a letter that the font lacks
            for words in stamps:
                style.stamp(fig, words)
            screen = style.render(fig, "png")
            fig.set_layout_engine("none")  # the rest keep the layout just found, which saves a pass
            files = {kind: style.render(fig, kind) for kind in options.kinds[1:]}
            files["png"] = style.render(fig, "png", options.dpi) if options.dpi else screen
        said = [str(warning.message) for warning in caught if warning.category is UserWarning]
        return Drawn(
            files, screen, [f"It is too crowded for {options.figure_width}."] * crowded + said
        )

    crowded = bool(options.inches) and not style.themed(_resize)(fig, options.inches)
    with _lean_fonts():
        drawn = aside.start(work, spare_core)
    if fig.canvas.manager is not None:  # pyplot would show it a second time
        sys.modules["matplotlib.pyplot"].close(fig)
    return drawn, style.screen_width(fig)


def _resize(fig: "Figure", inches: float) -> bool:
    """Lay the figure out anew, its lettering the same size. Returns whether everything fits."""
    width, height = fig.get_size_inches()
    ratio = inches / width
    # Labels need their height however narrow the page, so a narrower figure loses less of it.
    fig.set_size_inches(inches, height * max(ratio, ratio**0.25))
    with warnings.catch_warnings(record=True) as collapsed:
        warnings.simplefilter("always")
        fig.draw_without_rendering()
    used = fig.get_tightbbox()
    fits = used.x0 > -0.05 and used.x1 < inches + 0.05
    return fits and not any("layout" in str(warning.message) for warning in collapsed)


@contextlib.contextmanager
def _lean_fonts() -> Iterator[None]:
    """Leave a font's typesetting tables out of a PDF, in which every glyph already has its place.

    Cutting them down takes half the time of the whole file, and matplotlib has no setting for it.
    """
    from fontTools import subset

    usual = subset.load_font

    def load_lean(*args: Any, **options: Any) -> Any:
        font = usual(*args, **options)
        for table in {"GSUB", "GPOS", "GDEF", "MATH", "kern"} & {*font.keys()}:
            del font[table]
        return font

    subset.load_font = load_lean
    try:
        yield
    finally:
        subset.load_font = usual
