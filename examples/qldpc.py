"""How close are Tesseract and BP-OSD to ML? See docs/tutorial-qldpc.md."""

import numpy as np

import tn_decoders as tnd
from tn_decoders import studies


def shift(i, j):
    """The monomial x^i y^j, as a permutation of a 6 × 6 torus."""
    identity = np.eye(6, dtype=int)
    return np.kron(np.roll(identity, i, axis=1), np.roll(identity, j, axis=1))


a = shift(3, 0) + shift(0, 1) + shift(0, 2)
b = shift(0, 3) + shift(1, 0) + shift(2, 0)
code = tnd.codes.from_css(hx=np.hstack([a, b]), hz=np.hstack([b.T, a.T]))
print(code.num_qubits, "qubits,", code.num_observables // 2, "logical qubits")

rates = np.random.default_rng(0).uniform(0.02, 0.08, code.num_qubits)
problem = tnd.NoisyCode(code, tnd.noise.bit_flip(rates))

decoders = ["tn", "tesseract", "bp-osd", "bp-osd:osd_order=0"]
result = studies.compare(problem, decoders, shots=800, seed=0, posterior=False, bracket=True)
for score in result.scores:
    print(f"{score.name:19} {score.errors:3} failures, ratio to tn {score.ratio.value:.2f}")
studies.plot_comparison(result, "tutorial_qldpc.png")

print("exact ML fails at least at", result.bracket.lower)
print("exact ML fails at most at ", result.bracket.upper)
