"""Goto et al. (2022): what its two notebooks use."""

from fishrisk.studies.goto import checks, design, figures, misspecified, study, supplement

__all__ = ["checks", "design", "figures", "misspecified", "study", "supplement"]
