"""The sliders of `explore`. Moving one redraws only the figures that depend on it."""

import math
from dataclasses import asdict
from html import escape
from typing import Any

import ipywidgets as widgets
from IPython import get_ipython
from IPython.display import display

from fishrisk.errors import InputError
from fishrisk.jobs.explore.explorer import Explorer, Settings
from fishrisk.plots import style
from fishrisk.runs.report import Report

_DPI = 125  # that of `style.screen_width`


class Sliders(widgets.VBox):
    """`sliders` are by the names of `Settings`; `settings` is where they stand."""

    def __init__(self, explorer: Explorer, start: Settings, stamp: str = "") -> None:
        self.explorer, self.stamp = explorer, stamp
        levels = explorer.levels
        ranges = {
            "sigma": ("Sigma", 0.05, 2.0, 0.01),
            "p_star": ("P*", 0.01, 0.5, 0.01),
            "age": ("Assessment age", 0, 15, 1),
            "implementation_cv": ("Implementation CV", 0.0, 1.0, 0.01),
            "f_target": ("Ftarget", *_from_zero(2.5 * max(levels.f_limit, levels.f_target))),
            "b_trigger": ("Btrigger", *_from_zero(1.2 * levels.trigger_axis()[-1])),
            "bias": ("Bias", -0.5, 1.0, 0.01),
        }
        self.sliders = {name: _slider(getattr(start, name), *ranges[name]) for name in ranges}
        self.texts = [widgets.HTML(), widgets.HTML()]
        self.pictures = [widgets.Image(layout={"max_width": "900px"}) for _ in self.texts]
        self.status = widgets.HTML()
        self._drawn: list[object] = [None, None]
        every, parts = list(self.sliders.values()), []
        for group, *view in zip((every[:3], every[3:]), self.texts, self.pictures, strict=True):
            parts += [widgets.Box(group, layout={"flex_flow": "row wrap"}), *view]
        super().__init__([*parts, self.status])
        for slider in self.sliders.values():
            slider.observe(self.redraw, "value")
        self.redraw()

    @property
    def settings(self) -> Settings:
        return Settings(**{name: slider.value for name, slider in self.sliders.items()})

    def redraw(self, change: Any = None) -> None:
        explorer, at = self.explorer, self.settings
        views = (
            (explorer.limits, explorer.about_limits, explorer.draw_limits),
            (explorer.future, explorer.about_future, explorer.draw_future),
        )
        # JupyterLab hides a callback's errors, so old results must not be left looking current.
        self.status.value = "<b>Not yet redrawn…</b>"
        try:
            for i, (result, about, draw) in enumerate(views):
                self.texts[i].value = f'<p style="line-height:1.4">{escape(about(at))}</p>'
                if result(at) is not self._drawn[i]:
                    figure = style.stamp(draw(at), self.stamp)
                    self.pictures[i].value = style.render(figure, "png", _DPI)
                    self._drawn[i] = result(at)
        except InputError as error:
            self.status.value = f"<b>Not redrawn: {escape(str(error))}</b>"
        else:
            values = ", ".join(f"{name} {value:.7g}" for name, value in asdict(at).items())
            self.status.value = f"<small>Drawn for {values}</small>"


def show(explorer: Explorer, start: Settings, stamp: str = "") -> None:
    """Display the sliders, unless nobody is there to move them, as under papermill."""
    kernel = getattr(get_ipython(), "kernel", None)
    if kernel and kernel.get_parent()["content"].get("allow_stdin"):
        display(Sliders(explorer, start, stamp))


def show_sliders(explorer: Explorer, start: Settings, report: Report) -> None:
    """`show`, with the figures stamped as the report's are."""
    show(explorer, start, style.SIMULATED if report.simulated else "")


def _from_zero(top: float) -> tuple[float, float, float]:
    """The ends and step of a range to about `top`, in 50 to 500 steps of a power of ten."""
    step = 10.0 ** math.floor(math.log10(top / 50))
    return 0.0, step * math.ceil(top / step), step


def _slider(value: float, label: str, low: float, high: float, step: float) -> widgets.Widget:
    """The range is widened if need be, since a slider would silently clip its starting value."""
    kind = widgets.IntSlider if isinstance(step, int) else widgets.FloatSlider
    return kind(
        value=value,
        min=min(low, value),
        max=max(high, value),
        step=step,
        description=label,
        readout_format=f",.{max(-math.floor(math.log10(step) + 1e-9), 0)}f",
        continuous_update=False,
        style={"description_width": "130px"},
        layout={"width": "440px"},
    )
