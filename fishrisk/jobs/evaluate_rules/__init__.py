"""From the parameters of `evaluate_rules` to its models, tables and sentences."""

from fishrisk.jobs.evaluate_rules.answer import conclude
from fishrisk.jobs.evaluate_rules.choices import choose_scenarios, listed_procedures
from fishrisk.jobs.evaluate_rules.review import (
    describe_model,
    levels_table,
    rules_table,
    show_performance,
    show_retrospective,
    show_scenarios,
    show_tuning,
    signed,
)
from fishrisk.jobs.evaluate_rules.subject import (
    choose_levels,
    load,
    model_options,
    periods,
    running,
)
from fishrisk.plots.closed_loop import pages

__all__ = [
    "choose_levels",
    "choose_scenarios",
    "conclude",
    "describe_model",
    "levels_table",
    "listed_procedures",
    "load",
    "model_options",
    "pages",
    "periods",
    "rules_table",
    "running",
    "show_performance",
    "show_retrospective",
    "show_scenarios",
    "show_tuning",
    "signed",
]
