"""The flags that name a problem and a decoder's settings, shared by the commands."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from ...codes import Code
    from ...problems import NoisyCode, ProblemLike
    from ...studies.trials._catalog import Point

_NOISE_FLAGS = {
    "p": "error probability; also gamma of amplitude-damping and theta of rotation",
    "eta": "biased: pZ / (pX + pY), or inf",
    "px": "pauli: probability of X",
    "py": "pauli: probability of Y",
    "pz": "pauli: probability of Z",
    "background": "erasure: depolarizing rate of the qubits that are not erased (default 0)",
    "gamma": "amplitude-damping: decay probability",
    "theta": "rotation, crosstalk: the angle in exp(i theta Z) or exp(i theta ZZ)",
    "axis": (
        "rotation: X, Y, Z (default) or a unit vector as in 0.6,0,0.8; crosstalk: ZZ (default) or the like"
    ),
    "t1": "thermal: relaxation time",
    "t2": "thermal: coherence time",
    "duration": "thermal, crosstalk: idle time, in the unit of t1 and t2, or with its own as in 200ns",
    "beta": "ising: inverse temperature",
    "h": "ising: field",
    "j1": "ising: coupling of nearest neighbours",
    "j2": "ising: coupling on each Z check (default 0)",
    "sampler": "ising: network (default) or markov-chain",
    "sweeps": "ising: sweeps of the markov-chain sampler",
    "kraus": "kraus: a .npy file of operators, shape (k, 2, 2); pair-kraus: (k, 4, 4)",
    "paulis": "pair-pauli: those that share p, as in XX,ZZ (default all); boltzmann: those that occur",
    "terms": "boltzmann: a CSV file with the columns term and J, which --beta multiplies",
    "qubit_table": "a CSV file with a row for each qubit, and columns such as T1 (us), T2 (us), p or gamma",
    "pair_table": "a CSV file with the columns qubit1 and qubit2, and theta, ZZ (kHz), p or XZ and the like",
}
_CHOICE_FLAGS = {
    "qubits": "the tables' qubit for each of the code's in turn, such as 12,13,17-23",
    "columns": 'which column of a table to read, by title or place, such as "t2=T2 echo" or qubit=1',
}
_ROUND_FLAGS = {
    "rounds": "repeat the noise and the checks so often, or d times, before a perfect round",
    "misread": "the probability that an outcome of those rounds is misread, or p for the noise's own",
}
_CIRCUIT_FLAGS = {
    "gate_time": "how long a layer of one-qubit gates lasts, in the unit of --t1 or with its own as in 25ns",
    "two_qubit_time": "the same for two-qubit gates (default: the gate time)",
    "measure_time": "the same for measurements",
    "reset_time": "the same for resets",
    "over_rotation": "the fraction by which every gate turns too far",
    "zz": "the angle in exp(-i zz ZZ / 2) after each two-qubit gate",
    "leakage": "the probability that a qubit leaks after each two-qubit gate",
    "relax": "leakage: the probability of a return there",
    "spread": "leakage: the probability that it spreads to the gate's other qubit",
    "herald_miss": "leakage: the probability that a measurement fails to report it",
    "loss": "the probability that a qubit is lost after each two-qubit gate",
}
_ALSO_FOR_CIRCUITS = ("t1", "t2", "qubit_table", "pair_table", *_CHOICE_FLAGS)
_LISTED: dict[str, Any] = {"nargs": "+", "action": "extend"}
_CODE_FLAGS = ("code", "distance", "deformation", "stabilizers", "logicals", "hx", "hz")
_FILE_FLAGS = ("dem", "circuit", "model")
_SETTING_FLAGS = {
    "chi": "bond dimension: a whole number, exact, or auto (default)",
    "max_chi": "where automatic chi gives up and flags the shot",
    "engine": "auto (default), sparse or mps",
    "max_states": "where the sparse engine gives up",
    "tol": "error at which automatic chi is settled",
    "direction": "direction of the sweep",
    "compression": "how the boundary is truncated",
    "backend": "auto (default), numba, numpy or torch",
    "device": "torch device, such as cuda",
    "dtype": "float64 (default) or float32",
    "threads": "threads for one decoder",
    "memory_limit": "bytes that a contraction may take, such as 4e9",
}


def add_code_arguments(parser: argparse.ArgumentParser, *, many: bool = False) -> None:
    """Adds the flags that name a code. With `many`, each takes a list."""
    listed = _LISTED if many else {}
    group = parser.add_argument_group("code")
    group.add_argument("--code", **listed, help="rotated (default), planar, toric or color")
    group.add_argument("--distance", "--distances", "-d", **listed, metavar="D", help="such as 9, or 9x17")
    group.add_argument("--deformation", **listed, help="css (default), xy, xzzx, xyz or xy-boundary")
    group.add_argument("--stabilizers", metavar="FILE", help="any code: one Pauli string a line")
    group.add_argument("--logicals", metavar="FILE", help="its logicals X1, Z1, ... (optional)")
    group.add_argument("--hx", metavar="FILE", help="a CSS code's X checks, as a matrix like --checks")
    group.add_argument("--hz", metavar="FILE", help="its Z checks; the logicals are found")


def add_noise_arguments(parser: argparse.ArgumentParser, *, many: bool = False) -> None:
    """Adds the flags that name a noise model. With `many`, each parameter takes a list."""
    group = parser.add_argument_group("noise")
    group.add_argument(
        "--noise",
        help="depolarizing, bit-flip, phase-flip, biased, pauli, erasure, amplitude-damping, rotation, "
        "thermal, kraus, ising, boltzmann, crosstalk, pair-pauli or pair-kraus. Several act in turn, as "
        "in crosstalk+thermal",
    )
    for name, text in _NOISE_FLAGS.items():
        group.add_argument(_flag(name), **(_LISTED if many else {}), help=text)
    for name, text in _CHOICE_FLAGS.items():
        group.add_argument(_flag(name), **_LISTED, help=text)


def add_matrix_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags that name a `CheckMatrix`, whose priors are `--p`."""
    group = parser.add_argument_group("or a check matrix, with --p a rate or a file of them")
    group.add_argument(
        "--checks", metavar="FILE", help="a binary matrix: text, CSV, alist, .npy, .npz or .mtx"
    )
    group.add_argument("--observables", metavar="FILE", help="the observables that each column flips")


def add_round_and_gate_arguments(parser: argparse.ArgumentParser, *, many: bool = False) -> None:
    """Adds the flags that repeat a code's checks, and those that put noise on the gates of a circuit."""
    listed = _LISTED if many else {}
    group = parser.add_argument_group("rounds of a code")
    for name, text in _ROUND_FLAGS.items():
        group.add_argument(_flag(name), **listed, help=text)
    group = parser.add_argument_group("noise to add to a circuit, with --t1 and --t2 or the tables")
    for name, text in _CIRCUIT_FLAGS.items():
        group.add_argument(_flag(name), **listed, metavar="X", help=text)
    group.add_argument(
        "--no-heralds", dest="heralds", action="store_const", const=False, help="leakage is never reported"
    )


def add_problem_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags that `problem_from` reads."""
    add_code_arguments(parser)
    add_noise_arguments(parser)
    add_matrix_arguments(parser)
    group = parser.add_argument_group("or, in place of a code and noise")
    group.add_argument("--dem", metavar="FILE", help="a stim detector error model")
    group.add_argument(
        "--circuit", metavar="FILE", help="a stim circuit, perhaps with noise tags, leakage or loss"
    )
    group.add_argument("--model", metavar="FILE", help="a model that tnd learn fitted to raw records")
    add_round_and_gate_arguments(parser)


def add_decoder_arguments(parser: argparse.ArgumentParser, *, omit: tuple[str, ...] = ()) -> None:
    """Adds the settings of the tensor-network decoder, apart from those in `omit`."""
    group = parser.add_argument_group("tensor-network decoder")
    for name, text in _SETTING_FLAGS.items():
        if name not in omit:
            group.add_argument(_flag(name), dest=f"tn_{name}", metavar=name.upper(), help=text)


def _flag(name: str) -> str:
    return "--no-heralds" if name == "heralds" else "--" + name.replace("_", "-")


def _given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name, None) is not None}


def code_and_noise_flags(args: argparse.Namespace) -> dict[str, Any]:
    """The code and noise flags that were given, by name."""
    of_codes = (*_CODE_FLAGS, "noise", *_NOISE_FLAGS, *_CHOICE_FLAGS, *_ROUND_FLAGS)
    return _given(args, (*of_codes, "checks", "observables", *_CIRCUIT_FLAGS, "heralds"))


def with_flagged_noise(points: list[Point], args: argparse.Namespace, source: str) -> list[Point]:
    """The circuits of `points`, under the noise that the flags add. `source` is the flag that named them."""
    from ...studies.trials._catalog import with_circuit_noise

    added = _given(args, (*_ALSO_FOR_CIRCUITS, *_CIRCUIT_FLAGS, "heralds"))
    refuse_beside([name for name in code_and_noise_flags(args) if name not in added], source)
    return with_circuit_noise(points, added)


def refuse_beside(flags: Collection[str], source: str) -> None:
    """Raises if there are any `flags`, which `source` would leave without effect."""
    if flags:
        raise ValueError(f"{', '.join(map(_flag, flags))} cannot be combined with {source}")


def code_from(args: argparse.Namespace) -> Code:
    """The code that the flags name."""
    from ...studies.trials._catalog import make_code

    return make_code(**_given(args, _CODE_FLAGS))[0]


def points_from(args: argparse.Namespace) -> list[Point]:
    """Every combination of the code and noise flags."""
    from ...studies.trials._catalog import grid, matrix_points

    flags = code_and_noise_flags(args)
    if of_circuits := _given(args, (*_CIRCUIT_FLAGS, "heralds")):
        raise ValueError(f"{', '.join(map(_flag, of_circuits))} put noise on the gates of a --circuit")
    if "checks" in flags or "observables" in flags:
        own = {name: flags.pop(name, None) for name in ("checks", "observables", "p")}
        refuse_beside(flags, "a check matrix")
        if None in own.values():
            raise ValueError(
                "a check matrix needs --checks FILE, --observables FILE and --p. To have the logicals of a "
                "CSS code found, give --hx FILE --hz FILE --noise bit-flip --p RATE"
            )
        return matrix_points(**own)
    if "noise" not in flags:
        raise ValueError("give --noise and its rate, such as --noise depolarizing --p 0.1")
    return grid(distances=flags.pop("distance", None), **flags)


def has_noise(args: argparse.Namespace) -> bool:
    """Whether any noise flag was given."""
    return bool(_given(args, ("noise", *_NOISE_FLAGS, *_CHOICE_FLAGS)))


def noisy_code_from(args: argparse.Namespace) -> NoisyCode:
    """The code and noise that the flags name."""
    return cast("NoisyCode", points_from(args)[0].problem)


def syndrome_from(text: str, code: Code) -> list[bool]:
    """A syndrome of `code` that was typed as bits."""
    if len(text) != code.num_checks or set(text) - {"0", "1"}:
        raise ValueError(f"a syndrome of this code is {code.num_checks} digits 0 or 1, got {text!r}")
    return [digit == "1" for digit in text]


def names_a_problem(args: argparse.Namespace) -> bool:
    """Whether any flag was given that `problem_from` reads."""
    return bool(code_and_noise_flags(args) or _given(args, _FILE_FLAGS))


def problem_from(args: argparse.Namespace) -> ProblemLike:
    """The problem that the flags name."""
    flags = code_and_noise_flags(args)
    files = _given(args, _FILE_FLAGS)
    if not flags and not files:
        raise ValueError(
            "name a problem: --dem FILE, --circuit FILE, or a code and noise such as "
            "--code rotated --distance 5 --noise depolarizing --p 0.1"
        )
    if not files:
        return points_from(args)[0].problem

    from ...problems import load_noisy_circuit
    from ...problems.reading._detector_model import load_dem
    from ...problems.records._model import RecordModel
    from ...studies.trials._catalog import Point

    kind, path = files.popitem()
    refuse_beside(files if kind == "circuit" else flags | files, _flag(kind))
    if kind == "circuit":
        return with_flagged_noise([Point(load_noisy_circuit(path))], args, "--circuit")[0].problem
    return load_dem(path) if kind == "dem" else RecordModel.load(path)


def decoder_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `TNDecoder` that were given as flags."""
    from ...studies.trials._decoders import parse_setting

    given = {name: getattr(args, f"tn_{name}", None) for name in _SETTING_FLAGS}
    return {name: parse_setting(name, text) for name, text in given.items() if text is not None}
