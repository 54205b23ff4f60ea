"""A search for rivals of an error, which knows nothing of a sweep's order or of its look-ahead.

A sweep cuts a state that is a few faults behind the best, though a long chain of faults is that far behind
until it arrives. The sweep then explains the chain's ends in a costlier way, and that shows: its best error
has a *cluster*, a set of faults that share checks, which costs more than the sweep's depth.

So each such cluster is taken out, and the checks that it leaves odd are explained anew. A step picks the
newest odd check, and either adds an outcome that flips it or takes out the cluster that explained it:

      boundary ==a==b==*  .  .  .  *==c==d== boundary        == the error's two clusters, * fired checks
                       *--x--y--z--*                         -- the rival, found from either end

The cheapest partial explanation goes first, among those with equally many odd checks. A chain has as few
at its last step as at its first, so however long it is, it competes only with other chains.

What is found only *guides* the next sweep. Its masses are still sums over errors that it made itself.
"""

from ._clusters import Scope
from ._findings import BETTER, NOTHING, review_errors
from ._frontier import SearchSpace
from ._incidence import Incidence, outcome_costs

__all__ = ["BETTER", "NOTHING", "Incidence", "Scope", "SearchSpace", "outcome_costs", "review_errors"]
