"""The one age-structured core: survival, catch, F from catch, recruitment and reference points."""

from fishrisk.population.recruitment import Recruitment
from fishrisk.population.stock import Stock

__all__ = ["Recruitment", "Stock"]
