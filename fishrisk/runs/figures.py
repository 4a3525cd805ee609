"""A figure's files, in the formats and at the width and resolution that were asked for."""

import contextlib
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from fishrisk import limits
from fishrisk.errors import InputError, recorded_warnings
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
        if self.dpi is not None:
            limits.number("dpi", self.dpi, 50, 1200)
        if self.figure_width is not None and not 2 <= self.inches <= 20:
            raise InputError(
                "the figure width must be from 2 to 20 inches, with its unit, such as 170mm, 17cm "
                f"or 6.5in; got {limits.shown(self.figure_width)}"
            )

    @property
    def asked(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value}

    @property
    def inches(self) -> float:
        given = re.fullmatch(r"(\d+\.?\d*) ?(mm|cm|in)", str(self.figure_width))
        return float(given[1]) / _PER_INCH[given[2]] if given else 0.0


class Drawn(NamedTuple):
    files: dict[str, bytes]  # by suffix
    screen: bytes
    cautions: list[str]


def draw(
    fig: "Figure", options: Options, stamps: list[str], spare_core: bool
) -> tuple[Callable[[], Drawn], int]:
    """A function that gives the drawing once it is ready, and the figure's width on a screen."""
    from fishrisk.plots import style  # matplotlib is slow to load, and the command line needs none

    if options.inches:
        # Much narrower than it was designed, a figure has no room for its labels: it is reduced.
        laid_out = max(options.inches, 0.9 * fig.get_figwidth())
        fig.set_size_inches(fig.get_size_inches() * laid_out / fig.get_figwidth())
    scale = options.inches / fig.get_figwidth() or 1

    @style.themed
    def work() -> Drawn:
        with recorded_warnings() as said:  # such as a letter that the font lacks
            for words in stamps:
                style.stamp(fig, words)
            screen = style.render(fig, "png")
            fig.set_layout_engine(None)  # the rest keep the layout just found, which saves a pass
            files = {"png": screen, "pdf": style.render(fig, "pdf")}
            if options.dpi or options.inches:
                dpi = options.dpi or style.DPI
                placed = {"dpi": (dpi, dpi)}  # by a word processor, however the pixels were made
                files["png"] = style.render(fig, "png", dpi * scale + 1e-6, pil_kwargs=placed)
            if options.svg:
                files["svg"] = _scaled_svg(style.render(fig, "svg"), scale)
        if scale < 0.7:
            said.append(
                f"At {options.figure_width} its lettering is {scale:.0%} of the usual size."
            )
        return Drawn(files, screen, said)

    with _pdf_settings(scale):
        drawn = aside.start(work, spare_core)
    if fig.canvas.manager is not None:  # pyplot would show it a second time
        sys.modules["matplotlib.pyplot"].close(fig)
    return drawn, style.screen_width(fig)


def _scaled_svg(svg: bytes, scale: float) -> bytes:
    size = re.compile(rb'(width|height)="([\d.]+)pt"')
    return size.sub(lambda part: b'%s="%gpt"' % (part[1], float(part[2]) * scale), svg, count=2)


@contextlib.contextmanager
def _pdf_settings(scale: float) -> Iterator[None]:
    """Two things for which matplotlib has no setting: a scaled page, and lean fonts."""
    from unittest.mock import patch

    from fontTools import subset
    from matplotlib.backends.backend_pdf import Op, PdfFile

    load_font, new_page = subset.load_font, PdfFile.newPage

    def load_lean(*args: Any, **options: Any) -> Any:
        """Every glyph has its place already, and cutting these down takes half a PDF's time."""
        font = load_font(*args, **options)
        for table in {"GSUB", "GPOS", "GDEF", "MATH", "kern"} & {*font.keys()}:
            del font[table]
        return font

    def scaled_page(file: Any, width: float, height: float) -> None:
        new_page(file, width * scale, height * scale)
        file.width, file.height = width, height  # lines and markers are cut off at these
        file.output(scale, 0, 0, scale, 0, 0, Op.concat_matrix)

    with (
        patch.object(subset, "load_font", load_lean),
        patch.object(PdfFile, "newPage", scaled_page),
    ):
        yield
