"""Circuit text in the dialects of other packages, as a stim circuit with tags, and back."""

import re

import stim

from ..._util.inputs import brief
from ..reading._detector_model import _PASTED, MAX_NESTING, MAX_OBSERVABLES, exact_text

MAX_CHARACTERS = 1 << 24
MAX_WORDS = 2_000_000  # instructions, arguments and targets, once repeat blocks are written out
MAX_QUBITS = 10_000

OURS = "tnd:"  # begins the tags that stand for instructions which stim lacks
HERALD = "HERALD_LEAKAGE_EVENT"
SPREADING_GATES = ("CX", "CY", "CZ", "SQRT_XX", "SQRT_XX_DAG")  # the only ones that deltakit-stim has act so
NUMBER = r"[-+]?(?:\d{1,30}\.?\d{0,330}|\.\d{1,330})(?:[eE][-+]?\d{1,4})?"

_ROTATIONS = ("R_X", "R_Y", "R_Z", "R_XX", "R_YY", "R_ZZ", "R_PAULI")
_ARGUMENTS = {"LEAKAGE": (1,), "RELAX": (1,), "RL": (0,), HERALD: (0, 1), "LOSS_ERROR": (1,)}
_WITH_RATES = ("CNOT", "ZCX", "ZCY", "ZCZ", *SPREADING_GATES)
_TAG = r"\[[^\]\n]*+\]"
_LINE = re.compile(
    rf"^(?P<lead>[ \t}}]*+(?:REPEAT(?:{_TAG})?[ \t]++\d++[ \t]*+\{{[ \t]*+)*+)"
    rf"(?P<name>(?:{'|'.join([*_ROTATIONS, *_ARGUMENTS])})\b|(?:{'|'.join(_WITH_RATES)})(?=(?:{_TAG})?\())"
    rf"(?:{_TAG})?(?:\((?P<arguments>[^()\n]*+)\))?(?P<targets>[^#\n]*+)",
    re.IGNORECASE | re.MULTILINE,
)
_OTHER_DIALECT = re.compile(r"^[ \t]*+\w{0,40}(?:LEAK|LOSS|LOST|SEEP)", re.IGNORECASE | re.MULTILINE)
_ANNOTATION = re.compile(r"\[[^\]\n]*+\]?|#.*")
_BLOCK = re.compile(r"(?<!\d)(\d++)[ \t]*+\{|\{|\}")
_TAG_CHARACTERS = 64  # that count as a word
_MARKERS = ("I_ERROR[", "I[R_", "[R_PAULI(", "R_X(", "R_Y(", "R_Z(", "R_ZZ(", "LEAKAGE(", "LOSS_ERROR(")


def parse(text: str, name: str = "The text") -> stim.Circuit:
    """`name` is for errors. Refuses text past the limits before stim sees it."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    check_size(text, name)
    if "\0" in text:
        raise ValueError(f"{name} is not a circuit: it holds NUL bytes")
    lines = text.removeprefix("\ufeff").rstrip("\x1a").translate(_PASTED).split("\n")
    text = "\n".join([line.strip() for line in lines])

    def rewritten(line: re.Match[str]) -> str:
        try:
            return line["lead"] + _in_stim(line["name"].upper(), line["arguments"], line["targets"])
        except ValueError as error:
            number = text.count("\n", 0, line.start()) + 1
            raise ValueError(f"on line {number}, {brief(line[0].strip())}: {error}") from None

    try:
        circuit = stim.Circuit(_LINE.sub(rewritten, text) + "\n")
    except (ValueError, IndexError) as error:
        raise ValueError(f"{name} is not a valid circuit: {_explained(str(error))}") from None
    check_qubits(circuit, name)
    return circuit


def check_qubits(circuit: stim.Circuit, name: str) -> None:
    for count, limit, what in (
        (circuit.num_qubits, MAX_QUBITS, "qubits"),
        (circuit.num_sweep_bits, MAX_QUBITS, "sweep bits"),
        (circuit.num_observables, MAX_OBSERVABLES, "observables"),
    ):
        if count > limit:
            raise ValueError(f"{name} numbers its {what} up to {count - 1:,}; the limit is {limit:,} {what}")


def needs_reading(text: str) -> bool:
    """Whether it has instructions that stim lacks, and that `parse` reads or refuses by name."""
    if len(text) > MAX_CHARACTERS and any(marker in text for marker in _MARKERS):
        return True  # and `parse` refuses it, before the slow searches
    text = text.translate(_PASTED)
    return bool(_LINE.search(text) or _OTHER_DIALECT.search(text))


def check_size(text: str, name: str) -> None:
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"{name} has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}")
    if text.count("\n") > MAX_WORDS:
        raise ValueError(f"{name} has more than {MAX_WORDS:,} lines, which is the limit for a NoisyCircuit")
    bare = _ANNOTATION.sub(_as_words, text).replace("*", " ").replace(",", " ") + "\n}"
    repeats, words, start = [1], 0, 0
    for brace in _BLOCK.finditer(bare):
        words += repeats[-1] * (len(bare[start : brace.start()].split(maxsplit=MAX_WORDS)) + 1)
        start = brace.end()
        if brace[0] != "}":
            repeats.append(repeats[-1] * int((brace[1] or "1").lstrip("0")[:20] or 1))
        elif len(repeats) > 1:
            repeats.pop()
        if len(repeats) > MAX_NESTING + 1:
            raise ValueError(f"{name} nests repeat blocks more than {MAX_NESTING} deep, which is the limit")
        if words > MAX_WORDS:
            raise ValueError(
                f"{name} has more than {MAX_WORDS:,} instructions and targets once its repeat blocks are "
                "written out, which is the limit for a NoisyCircuit"
            )


def _as_words(annotation: re.Match[str]) -> str:
    """A comment is nothing. A long tag is copied with each repetition, like so many targets."""
    return "" if annotation[0].startswith("#") else " tag " * (len(annotation[0]) // _TAG_CHARACTERS)


def _explained(message: str) -> str:
    message = message[:300]
    missing = re.search(r"Gate not found: '(\w+)'", message)
    if missing and re.search("LEAK|LOSS|LOST|SEEP", missing[1].upper()):
        return (
            f"{missing[1]} belongs to a dialect of leakage or loss that is not read. The spellings that are "
            f"read are LEAKAGE, RELAX, RL, {HERALD}, LOSS_ERROR and I_ERROR[loss]"
        )
    return message


def _in_stim(name: str, arguments: str | None, targets: str) -> str:
    words = [word.strip() for word in arguments.split(",")] if arguments and arguments.strip() else []
    if not all(re.fullmatch(NUMBER, word) and abs(float(word)) < 1e300 for word in words):
        raise ValueError("its arguments must be numbers")
    allowed = (1,) if name in _ROTATIONS else _ARGUMENTS.get(name, (0, 4))
    if len(words) not in allowed:
        raise ValueError(f"it takes {' or '.join(map(str, allowed))} arguments, and has {len(words)}")
    if name in _ROTATIONS:
        return _rotation(name, float(words[0]), targets)
    if not all(0 <= float(word) <= 1 for word in words):
        raise ValueError("its arguments must be probabilities")
    listed = ", ".join(words)
    if name == "LOSS_ERROR":
        return f"I_ERROR[loss]({listed}){targets}"
    if name == HERALD:
        return f"HERALDED_ERASE[{OURS}{name}]({listed or 0}){targets}"
    if name in _ARGUMENTS:
        return f"I_ERROR[{OURS}{name}]({listed or 1}){targets}"
    return f"{name}[{OURS}{listed}]{targets}" if words else name + targets


def _rotation(name: str, half_turns: float, targets: str) -> str:
    if len(name) == 3:
        return f"I[{name}(theta={half_turns!r}*pi)]{targets}"
    if name != "R_PAULI":
        qubits, pauli = targets.split(), name[-1]
        pairs = list(zip(qubits[::2], qubits[1::2], strict=False))
        if len(qubits) % 2 or any(not (a + b).isdecimal() or int(a) == int(b) for a, b in pairs):
            raise ValueError("it takes pairs of different qubits")
        targets = "".join(f" {pauli}{a}*{pauli}{b}" for a, b in pairs)
    return f"SPP[R_PAULI(theta={half_turns!r}*pi)]{targets}"


def spelled_circuit(circuit: stim.Circuit) -> str:
    lines = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            lines += [f"REPEAT {item.repeat_count} {{", spelled_circuit(item.body_copy()), "}"]
        else:
            lines.append(spelled(item))
    return "\n".join(lines)


def spelled(item: stim.CircuitInstruction) -> str:
    """The line that `parse` reads as this instruction, with every digit of its arguments."""
    if not item.tag.startswith(OURS):
        alone = stim.Circuit()
        alone.append(item)
        return exact_text(alone)
    name, targets = item.tag.removeprefix(OURS), str(item).rpartition(")")[2]
    if item.name in SPREADING_GATES:
        return f"{item.name}({name}){str(item).partition(']')[2]}"
    return f"RL{targets}" if name == "RL" else f"{name}({item.gate_args_copy()[0]!r}){targets}"
