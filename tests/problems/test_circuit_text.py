"""Seeded properties of the readers of circuit text and tags, and what they do with oversized input."""

import pickle
import tracemalloc
import warnings

import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

import tn_decoders as tnd
from tn_decoders._util import files
from tn_decoders.problems import load_noisy_circuit

START, END = "R 0 1 2\n", "\nM 0 1 2\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
RATES, TURNS = st.floats(1e-12, 0.5), st.floats(-2, 2).filter(lambda turns: abs(turns) > 1e-12)
QUBITS, AXES = st.permutations([0, 1, 2]), st.sampled_from("XYZ")


def lines(template, *values):
    return st.builds(lambda q, *each: template.format(*each, q=q), QUBITS, *values)


CHANNELS = st.one_of(
    lines("R_{}({!r}) {q[0]}", AXES, TURNS),
    lines("R_{0}{0}({1!r}) {q[0]} {q[1]}", AXES, TURNS),
    lines("R_PAULI({!r}) {}{q[0]}*{}{q[1]}", TURNS, AXES, AXES),
    lines("I[R_{}(theta={!r}*pi)] {q[0]} {q[1]}", AXES, TURNS),
    lines("SPP[R_PAULI(theta={!r}*pi)] {}{q[0]}*{}{q[1]}", TURNS, AXES, AXES),
    lines("I_ERROR[AMPLITUDE_DAMPING(gamma={!r})] {q[0]}", RATES),
    lines("I_ERROR[THERMAL_RELAXATION(t={!r}, t1=50, t2=40)] {q[0]}", RATES),
)
LEAKS = st.one_of(lines("LEAKAGE({!r}) {q[0]} {q[1]}", RATES), lines("LEAKAGE(0.1) 0\nRELAX({!r}) 0", RATES))
LOSSES = st.one_of(lines("LOSS_ERROR({!r}) {q[0]}", RATES), lines("I_ERROR[loss]({!r}) {q[0]}", RATES))
PLAIN = st.one_of(lines("DEPOLARIZE2({!r}) {q[0]} {q[1]}", RATES), lines("CZ {q[0]} {q[1]}"), st.just("TICK"))


@st.composite
def circuits(draw):
    noise = draw(st.sampled_from([CHANNELS, CHANNELS, LEAKS, LOSSES]))
    body = draw(st.permutations([draw(noise), *draw(st.lists(noise | PLAIN, max_size=4))]))
    if draw(st.booleans()):
        body = [f"REPEAT {draw(st.integers(1, 3))} {{", *body, "}"]
    return START + "\n".join(body) + END


SAVED = {
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "DOS": lambda text: text.encode() + b"\x1a",
    "no last line end": lambda text: text.rstrip().encode(),
    "indented": lambda text: text.replace("\n", " \t\n\n \t").encode(),
    "comments": lambda text: text.replace("\n", "  # { R_X(1) [µ\n").encode(),
    "pasted": lambda text: (
        text.replace("\n", "\n\u00a0").replace(") ", ")\u00a0").replace("(-", "(\u2212").encode()
    ),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("circuits") / "c.stim"


@pytest.mark.parametrize("form", SAVED)
@settings(max_examples=4)
@given(text=circuits())
def test_a_file_reads_the_same_however_it_was_saved(path, form, text):
    path.write_bytes(SAVED[form](text))
    assert load_noisy_circuit(path).identity() == tnd.NoisyCircuit(text).identity()


@settings(max_examples=15)
@given(circuits())
def test_its_text_and_its_pickle_keep_every_digit(text):
    problem = tnd.NoisyCircuit(text)
    assert tnd.NoisyCircuit(problem.text).text == problem.text
    assert pickle.loads(pickle.dumps(problem)).identity() == problem.identity()


@settings(max_examples=6)
@given(AXES, TURNS, RATES)
def test_two_spellings_of_one_noise_are_one_problem(axis, turns, rate):
    for spellings in (
        (f"R_{axis}({turns!r}) 1", f"r_{axis.lower()}({turns:.17E}) 1", f"I[R_{axis}(theta={turns!r}*pi)] 1"),
        (f"R_{axis}{axis}({turns!r}) 0 2", f"SPP[R_PAULI(theta={turns!r}*pi)] {axis}0*{axis}2"),
        (f"LOSS_ERROR({rate!r}) 1", f"I_ERROR[loss]({rate!r}) 1"),
    ):
        assert len({tnd.NoisyCircuit(START + line + END).identity() for line in spellings}) == 1


@settings(max_examples=150)
@given(
    CHANNELS | LEAKS | LOSSES, st.integers(0, 200), st.sampled_from(["", *"()[]=*,.-_ 0eRx"]), st.booleans()
)
def test_a_slip_of_one_character_never_removes_noise_in_silence(path, line, place, character, replaces):
    place %= len(line)
    slipped = line[:place] + character + line[place + (replaces or not character) :]
    path.write_text(START + slipped + END)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        try:
            problem = load_noisy_circuit(path)
        except ValueError as error:
            assert len(str(error)) < 600
            return
    assert told or not isinstance(problem, stim.Circuit), slipped


PIECES = [
    *"[](){}*=,.#!-\n\r\t 019IMé",
    "\nR_X",
    "\nREPEAT ",
    "I_ERROR[",
    "LEAKAGE",
    "theta=",
    "pi",
    "rec[-1]",
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES) | CHANNELS, max_size=12).map("".join))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_text_is_read_or_refused_with_a_value_error(text):
    try:
        problem = tnd.NoisyCircuit(text)
    except ValueError:
        return
    assert tnd.NoisyCircuit(problem.text).text == problem.text


TURN = "R_X(0.1) 0\n"
OVERSIZED = {
    "repeats": lambda: f"REPEAT 1000000000000 {{\n{TURN}}}",
    "a long count": lambda: f"REPEAT {'0' * 30}1000000000 {{\n{TURN}}}",
    "behind a comment": lambda: f"# remark\rREPEAT 1000000000 {{\r{TURN}}}",
    "nested repeats": lambda: "REPEAT 100 {\n" * 8 + TURN + "}\n" * 8,
    "depth": lambda: "REPEAT 1 {\n" * 1000 + TURN + "}\n" * 1000,
    "a repeated product": lambda: (
        "REPEAT 100000 {\nR_PAULI(0.1) " + "*".join(f"X{q}" for q in range(999)) + "\n}"
    ),
    "repeated arguments": lambda: f"{TURN}M 0\nREPEAT 400000 {{\nDETECTOR({'1,' * 250}1) rec[-1]\n}}",
    "a repeated tag": lambda: f"REPEAT 200000 {{\nH[{'a' * 100_000}] 0\n{TURN}}}",
    "a qubit": lambda: "R_X(0.1) 16000000",
    "an observable": lambda: f"{TURN}M 0\nOBSERVABLE_INCLUDE(4000000000) rec[-1]",
    "a sweep bit": lambda: f"{TURN}CX sweep[16000000] 0",
    "lines": lambda: TURN + "\n" * 2_000_001,
    "a tag": lambda: f"I_ERROR[AMPLITUDE_DAMPING(gamma=0.{'1' * 17_000_000})] 0",
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_oversized_text_is_refused_before_it_is_written_out(kind, path):
    text = OVERSIZED[kind]()
    path.write_bytes(text.encode())
    for read in lambda: tnd.NoisyCircuit(text), lambda: load_noisy_circuit(path):
        tracemalloc.start()
        try:
            with pytest.raises(ValueError, match="limit"):
                read()
            assert tracemalloc.get_traced_memory()[1] < 100 << 20
        finally:
            tracemalloc.stop()


def test_an_oversized_file_is_refused_before_it_is_held(path):
    for size, message in (files.MAX_BYTES + 1, "a text file may have"), (files.MAX_BYTES, "NUL bytes"):
        with open(path, "wb") as file:
            file.truncate(size)
        with pytest.raises(ValueError, match=message):
            load_noisy_circuit(path)
    path.write_bytes(b"H 0\r" * (files.MAX_LINES + 1))
    with pytest.raises(ValueError, match="10,000,000 lines"):
        load_noisy_circuit(path)
