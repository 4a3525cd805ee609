# The public interface. __init__.py imports each name on first use.

from .advice.buffers import buffer, cv_from_sigma, sigma_from_cv
from .advice.decision import decision_table
from .advice.ensemble import Ensemble
from .advice.north_pacific import (
    north_pacific_scenarios,
    north_pacific_tier_1,
    north_pacific_tier_5,
)
from .advice.pascl import pascl
from .advice.pascl_draws import PasclUncertainty
from .advice.rebuilding import rebuild
from .advice.rules import ControlRule
from .advice.specifications import harvest_specifications
from .assessment.choose import choose_assessment
from .assessment.configure import default_config
from .assessment.fit import assess
from .assessment.forecast import forecast
from .assessment.residuals import residuals
from .assessment.retrospective import retrospective
from .errors import InputError
from .io.at_age import read_at_age
from .io.bam import read_bam
from .io.biomass_history import read_biomass_history
from .io.checkpoints import Checkpoints
from .io.ensembles import read_ensemble
from .io.examples import example
from .io.lowestoft import read_lowestoft
from .io.sam_config import read_sam_config
from .io.spm import read_spm
from .io.ss3 import read_ss3, read_ss3_history
from .mse.comparison import Objectives, compare, run_at_biases, run_scenarios
from .mse.conditioning import condition
from .mse.grid import best_rules, confirm, run_grid
from .mse.ices_points import ices_reference_points
from .mse.performance import performance
from .mse.procedure import Procedure
from .mse.rules import ConstantCatch, ConstantF, CouncilRule, HockeyStick, PStar
from .mse.scenarios import Scenario
from .mse.shortcut import KnownError
from .mse.simulation import ClosedLoop
from .plots.views import plot
from .population import Recruitment, Stock
from .population.reference_points import (
    f_at_spr,
    msy,
    overfishing_limit,
    spawning_biomass,
    unfished_ssb,
)
from .runs.report import Report
from .sigma.historical import historical_sigma
from .sigma.projected import projected_sigma

__version__: str

__all__ = [
    "Checkpoints",
    "ClosedLoop",
    "ConstantCatch",
    "ConstantF",
    "ControlRule",
    "CouncilRule",
    "Ensemble",
    "HockeyStick",
    "InputError",
    "KnownError",
    "Objectives",
    "PStar",
    "PasclUncertainty",
    "Procedure",
    "Recruitment",
    "Report",
    "Scenario",
    "Stock",
    "assess",
    "best_rules",
    "buffer",
    "choose_assessment",
    "compare",
    "condition",
    "confirm",
    "cv_from_sigma",
    "decision_table",
    "default_config",
    "example",
    "f_at_spr",
    "forecast",
    "harvest_specifications",
    "historical_sigma",
    "ices_reference_points",
    "msy",
    "north_pacific_scenarios",
    "north_pacific_tier_1",
    "north_pacific_tier_5",
    "overfishing_limit",
    "pascl",
    "performance",
    "plot",
    "projected_sigma",
    "read_at_age",
    "read_bam",
    "read_biomass_history",
    "read_ensemble",
    "read_lowestoft",
    "read_sam_config",
    "read_spm",
    "read_ss3",
    "read_ss3_history",
    "rebuild",
    "residuals",
    "retrospective",
    "run_at_biases",
    "run_grid",
    "run_scenarios",
    "sigma_from_cv",
    "spawning_biomass",
    "unfished_ssb",
]
