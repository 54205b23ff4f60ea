"""A noise model, an engine and a kind of network from outside the package, as a user would write them."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from tn_decoders.contraction import Cost, Engine, Swept
from tn_decoders.decoding import Attempt, ClassValues, Route, Solver, ValuesJudge
from tn_decoders.networks import Network
from tn_decoders.problems import FaultModel, Problem, Shots


@dataclass(frozen=True)
class Bursts:
    """Each qubit suffers X together with the next, or Z alone."""

    pair: float
    alone: float


class BurstModel(FaultModel, describes=Bursts):
    def faults(self):
        pair, alone, count = self.noise.pair, self.noise.alone, self.code.num_qubits
        for q in range(count):
            yield [(1 - pair - alone, {}), (pair, {q: 1, (q + 1) % count: 1}), (alone, {q: 3})]


class FewFaults(Engine):
    """Sums the ways in which at most `effort` faults go wrong."""

    name = "few-faults"
    ladder = (2, 3, 4, 5)

    def __init__(self, network, backend):
        self.network = network

    @property
    def capacity(self):
        return len(self.network.faults)

    def cost(self, effort):
        terms = math.comb(self.capacity, min(effort, self.capacity // 2)) * 3 ** min(effort, self.capacity)
        return Cost(terms, 1e-6 * terms, 100 * terms)

    def sweep(self, shots, effort, second=False):
        checks, faults = self.network.num_checks, self.network.faults
        table = np.zeros(1 << self.network.num_bits)
        for count in range(min(effort, len(faults)) + 1):
            for chosen in itertools.combinations(faults, count):
                for outcomes in itertools.product(*(fault[1:] for fault in chosen)):
                    flips, odds = 0, 1.0
                    for fault, (p, bits) in zip(chosen, outcomes, strict=True):
                        flips, odds = flips ^ sum(1 << bit for bit in bits), odds * p / fault[0][0]
                    table[flips] += odds
        values = table.reshape(-1, 1 << checks).T[shots @ (1 << np.arange(checks))]
        with np.errstate(divide="ignore"):
            return Swept(np.log(values * math.prod(fault[0][0] for fault in faults)), np.sign(values))


class VoteSolver(Solver):
    """A class is one error or its complement, so it sums nothing."""

    def __init__(self, network):
        self.network = network
        self.judge = ValuesJudge(network, "vote")

    def cost(self, effort):
        return Cost(1.0, 1e-6, 100.0)

    def solve(self, batch, effort, question):
        bits, p = self.network.num_detectors + 1, self.network.p
        unlike_first = np.logical_xor.accumulate(batch.syndromes, axis=1).sum(axis=1)
        flips = np.column_stack([unlike_first, bits - unlike_first])
        logs = flips * math.log(p) + (bits - flips) * math.log1p(-p)
        return ClassValues.of_exact(logs, np.ones_like(logs))


class VoteRoute(Route):
    def attempts(self, question):
        yield Attempt(VoteSolver(self.network))


class VoteNetwork(Network):
    route = VoteRoute
    num_observables = 1
    classes = np.array([[False], [True]])

    def __init__(self, bits, p):
        self.num_detectors, self.p = bits - 1, p


class Votes(Problem):
    """A repetition code under bit flips, whose observable is its first bit."""

    num_observables = 1

    def __init__(self, bits, p):
        self.bits, self.p = bits, p

    @property
    def num_detectors(self):
        return self.bits - 1

    def network(self):
        return VoteNetwork(self.bits, self.p)

    def parity_network(self):
        raise ValueError("Votes has a network of its own")

    def matching_model(self):
        raise ValueError("Votes has no graph")

    def identity(self):
        return f"votes {self.bits} {self.p}"

    def _draw(self, shots, seed, chi):
        errors = np.random.default_rng(seed).random((shots, self.bits)) < self.p
        return Shots(errors[:, 1:] ^ errors[:, :-1], errors[:, :1])
