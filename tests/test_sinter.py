import importlib.util
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import sinter
import stim

import tn_decoders as tnd
from tn_decoders.sinter import SinterTNDecoder

CIRCUIT = stim.Circuit.generated(
    "surface_code:rotated_memory_x", distance=3, rounds=3, after_clifford_depolarization=0.01
)


@pytest.mark.parametrize("name", tnd.sinter_decoders())
def test_every_decoder_pickles_and_corrects_most_errors(name):
    decoder = pickle.loads(pickle.dumps(tnd.sinter_decoders()[name]))
    compiled = decoder.compile_decoder_for_dem(dem=CIRCUIT.detector_error_model(decompose_errors=True))
    events, flips = CIRCUIT.compile_detector_sampler(seed=0).sample(
        500, bit_packed=True, separate_observables=True
    )
    predictions = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    assert (predictions.dtype, predictions.shape) == (np.uint8, flips.shape)
    assert (predictions != flips).sum() < flips.sum() / 3


def test_a_flagged_shot_is_kept_and_reported():
    compiled = SinterTNDecoder().compile_decoder_for_dem(dem=stim.DetectorErrorModel("error(0.1) D0 D1 L8"))
    with pytest.warns(UserWarning, match="flagged"):
        predictions = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=np.uint8([[3], [1]]))
    assert predictions.tolist() == [[0, 1], [0, 0]]
    with pytest.raises(ValueError, match=r"\(shots, 1\)"):
        compiled.decode_shots_bit_packed(bit_packed_detection_event_data=np.uint8([[3, 0]]))


def test_collect_on_two_workers():
    [stats] = sinter.collect(
        num_workers=2,
        tasks=[sinter.Task(circuit=CIRCUIT)],
        decoders=["tn-chi8"],
        custom_decoders=tnd.sinter_decoders(),
        max_shots=2000,
    )
    assert (stats.shots, stats.discards) == (2000, 0)
    assert 0 < stats.errors < 100


def test_sinters_own_decoder_tests_pass(tmp_path):
    spec = importlib.util.find_spec("sinter._decoding._decoding_test")
    if spec is None:
        pytest.skip("this sinter ships without its tests")
    environment = os.environ | {"SINTER_PYTEST_CUSTOM_DECODERS": "tn_decoders:sinter_decoders"}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", spec.origin]
    result = subprocess.run(
        [*command, "-k", "tn and not full_scale", "--rootdir", tmp_path, "-c", os.devnull],
        env=environment,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout


def test_the_discarding_decoder_marks_flagged_shots_and_sinter_discards_them():
    decoder = tnd.sinter_decoders()["tn-discard"]
    compiled = decoder.compile_decoder_for_dem(dem=stim.DetectorErrorModel("error(0.1) D0 D1 L0"))
    assert compiled.decode_shots_bit_packed(
        bit_packed_detection_event_data=np.uint8([[3], [1]])
    ).tolist() == [[1, 0], [0, 1]]
    # The model knows nothing of the errors that fire D1.
    circuit = stim.Circuit(
        "X_ERROR(0.2) 0 1\nM 0 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]"
    )
    task = sinter.Task(
        circuit=circuit, detector_error_model=stim.DetectorErrorModel("error(0.2) D0 L0\ndetector D1")
    )
    [stats] = sinter.collect(
        num_workers=1, tasks=[task], decoders=["mine"], custom_decoders={"mine": decoder}, max_shots=2000
    )
    assert stats.errors == 0 and 300 < stats.discards < 500


def test_the_discarding_decoder_also_predicts():
    dem, events = stim.DetectorErrorModel("error(0.1) D0 D1 L0"), np.array([[1, 1], [1, 0]], dtype=bool)
    with pytest.warns(UserWarning, match="flagged"):
        predictions = sinter.predict_observables(
            dem=dem, dets=events, decoder="tn-discard", custom_decoders=tnd.sinter_decoders()
        )
    assert predictions.tolist() == [[True], [False]]
