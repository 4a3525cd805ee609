"""Readers of Stock Synthesis output."""

from fishrisk.io.ss3.results import SS3Results, read_ss3_results
from fishrisk.io.ss3.stock import CannotProject, read_ss3, read_ss3_history

__all__ = ["CannotProject", "SS3Results", "read_ss3", "read_ss3_history", "read_ss3_results"]
