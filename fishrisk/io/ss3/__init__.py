"""Readers of Stock Synthesis output.

Text becomes `sections`, then `results` and `tables`, then a `run` with its population. The
forecast's `settings` come from a forecast.ss, or by `recovery` from the report; `checking` repeats
the forecast with them, and `stock` keeps those that give the report's own.
"""

from fishrisk.io.ss3.results import SS3Results, read_ss3_results
from fishrisk.io.ss3.stock import CannotProject, read_ss3, read_ss3_history

__all__ = ["CannotProject", "SS3Results", "read_ss3", "read_ss3_history", "read_ss3_results"]
