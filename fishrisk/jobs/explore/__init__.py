"""From the parameters of `explore` to what its sliders show."""

# ruff: noqa: F401  (these are for the notebook)
from fishrisk.jobs.evaluate_rules.review import committee_table, describe_model, levels_table
from fishrisk.jobs.evaluate_rules.subject import choose_levels, load, model_options
from fishrisk.jobs.explore.explorer import Explorer, Settings, conclude, stock_and_rule
from fishrisk.jobs.explore.sliders import show_sliders
