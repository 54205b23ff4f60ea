"""Studies: distance from maximum likelihood, convergence in chi, campaigns, thresholds and plots."""

from .campaigns._campaign import Campaign
from .campaigns._run import run
from .confidence._bracket import bracket
from .confidence._curves import Cut, DiscardCurve, PostSelection, ScoreBin
from .confidence._postselect import postselect
from .importance._rare import RareRates, RareScore, rare
from .plots._plot_code import plot_code
from .plots._plot_postselection import plot_postselection
from .plots._plot_results import plot_comparison, plot_convergence
from .plots._plot_stats import plot_bias, plot_rates, plot_sizes, plot_suppression, plot_threshold
from .statistics._estimates import Estimate
from .statistics._stats import Statistics, Stats
from .statistics._stats_file import read_stats
from .statistics._suppression import Overhead, Suppression, suppression
from .statistics._threshold import Threshold, hashing_bound, threshold
from .trials._catalog import Point, grid
from .trials._compare import Comparison, Score, compare
from .trials._converge import Convergence, Level, converge
from .trials._experiment import Experiment
from .trials.audit._audit import Bracket

__all__ = [
    "Bracket",
    "Cut",
    "DiscardCurve",
    "PostSelection",
    "ScoreBin",
    "bracket",
    "postselect",
    "plot_postselection",
    "Campaign",
    "Comparison",
    "Convergence",
    "Estimate",
    "Experiment",
    "Level",
    "Overhead",
    "Point",
    "RareRates",
    "RareScore",
    "Score",
    "Statistics",
    "Stats",
    "Suppression",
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
    "plot_suppression",
    "plot_threshold",
    "rare",
    "read_stats",
    "run",
    "suppression",
    "threshold",
]
