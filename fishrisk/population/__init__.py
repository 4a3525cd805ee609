"""The one age-structured core: survival, catch, F from catch, recruitment and reference points.

Read `dynamics` (the equations) and `recruitment`, then `stock`, `fishing`, `projection` and
`reference_points`. The other modules hold what an assessment's own file adds to a stock.
"""

from fishrisk.population.recruitment import Recruitment
from fishrisk.population.stock import Stock

__all__ = ["Recruitment", "Stock"]
