"""Names that a release offered, and where each is now. Programs that use them keep working."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# "module" moves all of a module's names, and "module:name" one. "home:new_name" renames it too.
MOVES = {
    "advice.choices": "jobs.catch_limits.choices",
    "advice.review": "jobs.catch_limits.review",
    "advice.sigma_buffers": "jobs.estimate_sigma.estimates",
    "advice.targets": "jobs.catch_limits.targets",
    "assessment.catch_options": "jobs.assess_stock.catch_options",
    "assessment.catch_options:stock_history": "assessment.history",
    "assessment.cautions": "jobs.assess_stock.cautions",
    "assessment.forecast:forecast_assumptions": "jobs.assess_stock.sheet",
    "catalogue": "runs.catalogue",
    "checks": "runs.checks",
    "cli": "runs.cli",
    "display": "runs.display",
    "explorer": "jobs.explore.explorer",
    "io.rule_file": "jobs.evaluate_rules.rule_file",
    "io.stock_smart": "studies.sigma_today.stock_smart",
    "kernel": "runs.kernel",
    "loading": "jobs.loading",
    "mse.choices": "jobs.evaluate_rules.choices",
    "mse.chunks": "parallel.chunks",
    "mse.digest": "parallel.digest",
    "mse.overfishing": "studies.pstar.overfishing",
    "mse.pstar_bench": "studies.pstar.bench",
    "mse.pstar_design": "studies.pstar.design",
    "mse.pstar_findings": "studies.pstar.findings",
    "mse.pstar_study": "studies.pstar.study",
    "mse.reference:Levels": "jobs.levels",
    "mse.reference:default_periods": "jobs.levels",
    "mse.review": "jobs.evaluate_rules.review",
    "mse.review:cautions": "jobs.evaluate_rules.answer",
    "mse.review:headline": "jobs.evaluate_rules.answer",
    "mse.review:tuning_cautions": "jobs.evaluate_rules.answer",
    "mse.workers": "parallel.workers",
    "north_sea": "studies.north_sea",
    "papers": "studies",
    "papers.goto": "studies.goto.design",
    "papers.goto_checks": "studies.goto.checks",
    "papers.goto_study": "studies.goto.study",
    "papers.privitera_johnson": "studies.privitera_johnson.study",
    "papers.privitera_johnson_archive": "studies.privitera_johnson.archive",
    "papers.privitera_johnson_checks": "studies.privitera_johnson.checks",
    "papers.ralston": "studies.ralston",
    "papers.shertzer": "studies.shertzer.study",
    "papers.shertzer:AGEPRO_CATCHES": "studies.shertzer.agepro",
    "papers.shertzer:agepro_catches": "studies.shertzer.agepro",
    "papers.wetzel_hamel": "studies.wetzel_hamel.study",
    "papers.wetzel_hamel_checks": "studies.wetzel_hamel.checks",
    "papers.wetzel_hamel_pairs": "studies.wetzel_hamel.pairs",
    "parameters": "runs.parameters",
    "plots.assessment:options": "jobs.assess_stock.catch_options:draw_options",
    "plots.bias": "studies.goto.figures",
    "plots.closed_loop:pages": "jobs.evaluate_rules.review",
    "plots.growth": "studies.wetzel_hamel.figures",
    "plots.hindcast": "studies.sigma_today.figures",
    "plots.pstar": "studies.pstar.figures",
    "progress": "parallel.progress",
    "report": "runs.report",
    "report_html": "runs.report_html",
    "run_folder": "runs.run_folder",
    "runner": "runs.runner",
    "sigma.estimates": "jobs.estimate_sigma.estimates",
    "sigma.hindcast": "studies.sigma_today.hindcast",
    "sigma.labels": "studies.sigma_today.labels",
    "sigma.screen": "studies.sigma_today.screen",
    "sigma.today": "studies.sigma_today.today",
    "sliders": "jobs.explore.sliders",
}
_OLD_MODULES = {f"fishrisk.{old.partition(':')[0]}" for old in MOVES}


def _find(module: str, name: str) -> Any:
    place = MOVES.get(f"{module}:{name}") or MOVES.get(module)
    if place and not name.startswith("__"):
        home, _, new_name = place.partition(":")
        if f"{module}.{name}" not in MOVES:  # a module that moved is imported, not looked up
            return getattr(import_module(f"fishrisk.{home}"), new_name or name)
    raise AttributeError(f"module 'fishrisk.{module}' has no attribute {name!r}")


class _OldNames(MetaPathFinder, Loader):
    """Imports an old module, from its file if it has one, with a look-up for what has left."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in _OLD_MODULES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.loader is None:
            return ModuleSpec(name, self, is_package=True)
        spec.loader_state, spec.loader = spec.loader, self
        return spec

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("fishrisk.")
        vars(module)["__getattr__"] = lambda name: _find(old, name)
        if module.__spec__ and (from_file := module.__spec__.loader_state):
            module.__loader__ = module.__spec__.loader = from_file
            from_file.exec_module(module)


def install() -> None:
    sys.meta_path.insert(0, _OldNames())
