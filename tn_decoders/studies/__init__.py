"""Studies: distance from maximum likelihood, convergence in chi, campaigns, thresholds and plots."""

from ._campaign import Campaign
from ._catalog import Point, grid
from ._compare import Comparison, Score, compare
from ._converge import Convergence, Level, converge
from ._estimates import Estimate
from ._experiment import Experiment
from ._plot_code import plot_code
from ._plot_results import plot_comparison, plot_convergence
from ._plot_stats import plot_bias, plot_rates, plot_sizes, plot_threshold
from ._run import run
from ._stats import Statistics, Stats
from ._stats_file import read_stats
from ._threshold import Threshold, hashing_bound, threshold

__all__ = [
    "Campaign",
    "Comparison",
    "Convergence",
    "Estimate",
    "Experiment",
    "Level",
    "Point",
    "Score",
    "Statistics",
    "Stats",
    "Threshold",
    "compare",
    "converge",
    "grid",
    "hashing_bound",
    "plot_bias",
    "plot_code",
    "plot_comparison",
    "plot_convergence",
    "plot_rates",
    "plot_sizes",
    "plot_threshold",
    "read_stats",
    "run",
    "threshold",
]
