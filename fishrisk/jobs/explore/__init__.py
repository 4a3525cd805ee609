"""From the parameters of `explore` to what its sliders show."""

from fishrisk.jobs.evaluate_rules.review import committee_table, describe_model, levels_table
from fishrisk.jobs.evaluate_rules.subject import choose_levels, load, model_options
from fishrisk.jobs.explore.explorer import Explorer, Settings, conclude, stock_and_rule
from fishrisk.jobs.explore.sliders import show_sliders

__all__ = [
    "Explorer",
    "Settings",
    "choose_levels",
    "committee_table",
    "conclude",
    "describe_model",
    "levels_table",
    "load",
    "model_options",
    "show_sliders",
    "stock_and_rule",
]
