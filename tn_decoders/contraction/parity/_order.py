"""The order in which a sweep closes its checks, and the order of the sites along its chain.

Candidates come from the coordinates where there are any, and from the graph of the faults. The
cheapest wins, so misleading coordinates cost nothing but the time to try them.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from ..._util.shaped import Floats, Integers
from ._network import ParityNetwork

_SMALL = 10_000  # checks; larger networks take candidates from the graph only when they lack coordinates
_WIDEST_GREEDY = 64


class _Lifetimes(NamedTuple):
    turns: Integers  # of each fault
    opens: Integers  # the first turn in which each bit is open
    closes: Integers  # and the last


class ChainLayout(NamedTuple):
    order: Integers  # in which the checks close
    places: Integers  # each bit's rank along the chain


def lifetimes(network: ParityNetwork, order: Integers) -> _Lifetimes:
    turns = network.turns(order)
    faults, bits = network.edges
    opens = np.full(network.num_bits, network.num_checks)
    closes = np.zeros(network.num_bits, dtype=int)
    np.minimum.at(opens, bits, turns[faults])
    np.maximum.at(closes, bits, turns[faults])
    closes[network.num_checks :] = network.num_checks
    return _Lifetimes(turns, opens, closes)


def widths(network: ParityNetwork, order: Integers) -> Integers:
    """For each fault, how many bits are open in its turn."""
    turns, opens, closes = lifetimes(network, order)
    size = network.num_checks + 2
    changes = np.bincount(opens, minlength=size) - np.bincount(closes + 1, minlength=size)
    return np.cumsum(changes)[turns]


def narrowest_order(network: ParityNetwork) -> Integers:
    """The order of the checks that keeps the fewest open. The engines of one network share it."""
    return network.once("narrowest order", lambda: _narrowest_order(network))


def _narrowest_order(network: ParityNetwork) -> Integers:
    graph = _Graph(network)
    orders = [graph.sorted_by(*keys) for keys in _frames(network.coords)] + graph.orders()
    orders += [order[::-1] for order in orders]
    return min(orders, key=lambda order: np.logaddexp2.reduce(widths(network, order), initial=0.0))


def chain_layout(network: ParityNetwork) -> ChainLayout:
    """The layout in which faults span the fewest sites."""
    graph = _Graph(network)
    layouts = [
        (graph.sorted_by(along, *across), graph.sorted_by(*across, along))
        for along, *across in _frames(network.coords)
    ]
    if not layouts or network.num_checks <= _SMALL:
        noise = np.random.default_rng(0).normal(size=(3, network.num_checks))
        guesses = np.array([*_directions(network.coords), *noise])
        for order in graph.orders():
            width = int(np.median(widths(network, order))) if network.num_faults else 0
            layouts += [(order, graph.sorted_by(key)) for key in graph.transverse(order, width, guesses)]
    placed = [ChainLayout(order, _with_outputs(network, chain)) for order, chain in layouts]
    return min(placed, key=lambda layout: _mean_span(network, *layout))


def _frames(coords: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Ways to read the coordinates as a direction to sweep and directions across it."""
    directions = _directions(coords)
    if len(directions) > 1:
        yield from itertools.permutations(directions[-3::-1])
        yield from itertools.permutations(directions[2:])
    elif directions:
        yield tuple(directions)


def _directions(coords: np.ndarray) -> list[np.ndarray]:
    """The first three coordinates that are complete and not constant, and the diagonals of the first two."""
    axes = [axis for axis in coords.T[:3] if len(axis) and np.isfinite(axis).all() and np.ptp(axis) > 0]
    axes = [axis / max(abs(other).max() for other in axes) for axis in axes]
    if len(axes) < 2:
        return axes
    return [*axes, np.round(axes[0] + axes[1], 12), np.round(axes[0] - axes[1], 12)]


class _Graph:
    """Checks, joined where a fault touches both."""

    def __init__(self, network: ParityNetwork) -> None:
        faults, bits = network.edges
        self.size = network.num_checks
        shape = network.num_faults, network.num_bits
        touches = sparse.csr_array((np.ones(len(bits)), (faults, bits)), shape=shape)[:, : self.size]
        self.adjacency = sparse.csr_array(touches.T @ touches)
        self.parts = csgraph.connected_components(self.adjacency, directed=False)[1]

    def sorted_by(self, *keys: np.ndarray) -> np.ndarray:
        """The checks by their keys, with each connected part finished before the next."""
        return np.lexsort([*keys[::-1], self.parts])

    def orders(self) -> list[np.ndarray]:
        """Sweeps that need no coordinates. Circuits usually number their detectors in time order."""
        orders: list[Integers] = [np.arange(self.size)]
        if self.size:
            orders.append(csgraph.reverse_cuthill_mckee(self.adjacency, symmetric_mode=True))
            orders += [greedy for order in orders if (greedy := self._greedy(order)) is not None]
        return list(np.unique([self.sorted_by(np.argsort(order)) for order in orders], axis=0))

    def _greedy(self, guide: Integers) -> Integers | None:
        """Always closes the open check that opens the fewest others. Gives up on wide boundaries."""
        starts, neighbours = self.adjacency.indptr, self.adjacency.indices
        unseen = np.diff(starts)  # how many neighbours of each check have not opened
        seen = np.zeros(self.size, dtype=bool)
        rank = np.argsort(guide)
        order: list[int] = []
        boundary: set[int] = set()
        for seed in guide.tolist():
            while boundary or not seen[seed]:
                check = min(boundary or [seed], key=lambda check: (unseen[check], rank[check]))
                near = neighbours[starts[check] : starts[check + 1]]
                for opened in near[~seen[near]].tolist():
                    seen[opened] = True
                    unseen[neighbours[starts[opened] : starts[opened + 1]]] -= 1
                    boundary.add(opened)
                boundary.remove(check)
                order.append(check)
                if len(boundary) > _WIDEST_GREEDY:
                    return None
        return np.array(order)

    def transverse(self, order: Integers, width: int, guesses: Floats) -> np.ndarray:
        """From each row of `guesses`, a smooth function that varies across the sweep and not along it.

        This is power iteration for a Fiedler vector, held at zero mean and unit variance over every
        stretch of the sweep that is one boundary long.
        """
        average = (sparse.diags_array(1 / self.adjacency.sum(axis=1)) @ self.adjacency)[order][:, order]
        keys = guesses.T[order]
        window = 2 * width + 1
        for _ in range(min(10 * width, 1000) if self.size else 0):
            keys = average @ (average @ keys)
            keys -= ndimage.uniform_filter1d(keys, window, axis=0)
            keys /= np.sqrt(abs(ndimage.uniform_filter1d(keys**2, window, axis=0)) + 1e-30)
        return keys[np.argsort(order)].T


def _with_outputs(network: ParityNetwork, chain: Integers) -> Integers:
    """The rank of every bit, with each output at the median of the checks that share its faults."""
    faults, bits = network.edges
    places: np.ndarray = np.concatenate([np.argsort(chain), np.zeros(network.num_outputs)])
    for output in range(network.num_checks, network.num_bits):
        near = bits[np.isin(faults, faults[bits == output]) & (bits < network.num_checks)]
        places[output] = np.median(places[near]) + 0.25 if len(near) else -1
    return np.argsort(np.argsort(places, kind="stable"))


def _mean_span(network: ParityNetwork, order: Integers, places: Integers) -> float:
    """How many sites of the chain a fault stretches over, on a fixed sample of faults.

    Each cut that a fault crosses costs both time and bond dimension.
    """
    if not network.num_faults:
        return 0.0
    turns, opens, closes = lifetimes(network, order)
    faults, bits = network.edges
    low = np.full(len(turns), network.num_bits)
    high = np.zeros(len(turns), dtype=int)
    np.minimum.at(low, faults, places[bits])
    np.maximum.at(high, faults, places[bits])
    count = max(100, 2_000_000 // network.num_bits)
    sample = np.random.default_rng(0).permutation(len(turns))[:count, None]
    spanned = (opens <= turns[sample]) & (turns[sample] <= closes)
    spanned &= (low[sample] <= places) & (places <= high[sample])
    return float(spanned.sum(axis=1).mean())
