"""Shot files, against stim's own reader and writer."""

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from tn_decoders._util.shots import FORMATS, read_shots, shot_writer


def read(path, format, detectors, observables=0, batch=50):
    width = detectors + observables
    return np.vstack([np.zeros((0, width), bool), *read_shots(path, format, detectors, observables, batch)])


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    ("width", "density"), [(1, 0.5), (8, 0.5), (13, 1), (255, 0), (600, 0.002), (900, 0.7)]
)
def test_reading_and_writing_agree_with_stim(tmp_path, format, width, density):
    bits = np.random.default_rng(width).random((128, width)) < density
    theirs, ours = tmp_path / "theirs", tmp_path / "ours"
    stim.write_shot_data_file(data=bits, path=theirs, format=format, num_observables=width)
    assert np.array_equal(read(theirs, format, 0, width), bits)
    with shot_writer(ours, format) as write:
        for part in np.split(bits, [0, 5, 70]):
            write(part)
    assert ours.read_bytes() == theirs.read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    ("format", "text"),
    [
        ("01", "101\r\n\r\n000\r\n010"),
        ("01", "# saved by numpy\n1 0 1\n0,0,0\n0\t1\t0\n\n"),
        ("01", 'sep=;\r\n"m0";"m1";"m2"\r\nTRUE;FALSE;TRUE\r\n;;\r\n"0";"0";"0"\r\n0;1;0\r\n\x1a'),
        ("01", "0,1,2\n1.0,0.0,1.0\n0.000e+00 0.000e+00 0.000e+00\n\ufeff[0, 1, 0]"),
        ("hits", "0, 2\r\n\r\n1"),
        ("dets", "shot D0 L0\r\n\r\nshot\r\n shot D1 "),
    ],
)
def test_text_as_users_save_it(tmp_path, format, text, encoding):
    (tmp_path / "shots").write_bytes(text.encode(encoding))
    assert read(tmp_path / "shots", format, 2, 1).tolist() == [[1, 0, 1], [0, 0, 0], [0, 1, 0]]


@pytest.mark.parametrize(
    ("format", "data", "message"),
    [
        ("01", b"#N/A,0,0,0,0,0,0,0,0,0\n", "line 1 has '#n/a'"),
        ("01", b"0.5,0,0,0,0,0,0,0,0,0\n", "line 1 has '0.5'"),
        ("01", b"0000000000\n000\n", "line 2 has 3 bits, but 10 are expected"),
        ("01", b"0002000000\n", "line 1 has '2'"),
        ("01", b"\xff\x81\x00\x01", "not 01 text"),
        ("b8", b"\0\0\0", "3 bytes, but each shot of 10 bits takes 2"),
        ("b8", b"\0\0\0\x04", "shot 1 has at least 11 bits, but 10"),
        ("b8", b"0000000000\n0000000001\n", "it is text"),
        ("r8", b"shot D1\n", "it is text"),
        ("r8", b"\x0a\x0c", "shot 1 has at least 12 bits, but 10"),
        ("r8", b"\x0a\x03", "ends after 4 bits of shot 1"),
        ("ptb64", bytes(81), "81 bytes, but each group of 64 shots of 10 bits takes 80"),
        ("hits", b"1\n10\n", "line 2 has bit 10, but a shot has 10 bits"),
        ("hits", b"0000000001\n", "numbers such as"),
        ("hits", b"1,1\n", "twice"),
        ("dets", b"shot L0\n", "has L0, but 0 observables"),
        ("dets", b"D0\n", "starts with 'shot'"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, format, data, message):
    (tmp_path / "shots").write_bytes(data)
    with pytest.raises(ValueError, match=f"shots: .*{message}"):
        read(tmp_path / "shots", format, 10)


@given(
    st.sampled_from(FORMATS),
    st.integers(0, 20),
    st.binary(max_size=40) | st.text("01,\nshot DL").map(str.encode),
)
def test_any_bytes_are_read_or_refused(tmp_path_factory, format, width, data):
    path = tmp_path_factory.getbasetemp() / "any-bytes"
    path.write_bytes(data)
    try:
        assert read(path, format, width).shape[1] == width
    except ValueError as error:
        assert str(error).startswith(str(path))


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "out"
    path.write_text("good")
    with pytest.raises(ValueError, match="multiple of 64"), shot_writer(path, "ptb64") as write:
        write(np.zeros((65, 1), dtype=bool))
    assert path.read_text() == "good"


@pytest.mark.parametrize(
    ("titles", "message"),
    [("m0,m1,m2", None), ("q7,q3,q4", None), ("m2,m1,m0", "out of order"), ("m0,m1,m2,note", "4 titles")],
)
def test_columns_that_their_titles_put_in_another_order_are_refused(titles, message, tmp_path):
    path = tmp_path / "shots.csv"
    path.write_text(f"{titles}\n1,0,0\n")
    if message is None:
        assert next(read_shots(path, "01", 3)).tolist() == [[True, False, False]]
    else:
        with pytest.raises(ValueError, match=message):
            next(read_shots(path, "01", 3))
