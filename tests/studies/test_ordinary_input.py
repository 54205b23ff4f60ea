"""What new users try, and what the libraries underneath really do."""

import errno
import os
import pickle
import subprocess
import sys
import time
import warnings

import filelock
import numpy as np
import pytest
import sinter
import stim
from matplotlib.figure import Figure

import tn_decoders as tnd
from tests.oracles.examples import circuit, memory
from tn_decoders import codes, noise, studies
from tn_decoders.cli import main
from tn_decoders.cli._shared import _output
from tn_decoders.studies.campaigns import _run

SMALL = tnd.NoisyCode(codes.rotated(3), noise.depolarizing(0.1))
RUN = [
    "run",
    "-d",
    "3",
    "--noise",
    "bit-flip",
    "--p",
    "0.1",
    "--decoders",
    "mwpm",
    "--workers",
    "1",
    "--seed",
    "0",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(points, decoders="mwpm", out=None, **settings):
    return studies.run(
        studies.Campaign(points, decoders, **{"shots": 128, "seed": 0} | settings), out, workers=1
    )


@pytest.mark.parametrize("second_seed", [0, 1])
def test_an_edited_circuit_is_kept_apart(second_seed, capsys):
    for p, seed in (0.01, 0), (0.05, second_seed):
        latest = run(studies.Point(memory(3, 2, p), {"d": 3, "p": 0.01}), out="s.csv", seed=seed)
    assert main(["plot", "rates", "s.csv", "--out", "a.png"]) == 2
    assert "--where version=latest" in capsys.readouterr().err
    assert main(["plot", "rates", "s.csv", "--out", "a.png", "--where", "version=latest"]) == 0
    assert [row.strong_id for row in studies.read_stats("s.csv").where(version="latest")] == [
        latest[0].strong_id
    ]


def test_stabilizers_with_an_idle_qubit_or_clashing_signs():
    with pytest.warns(UserWarning, match="qubit 0.*numbered from 0"):
        codes.from_stabilizers(["Z1*Z2", "Z2*Z3"])
    for clashing in ["ZZI", "IZZ", "-ZIZ"], ["XX", "ZZ", "YY"]:
        with pytest.raises(ValueError, match="No state satisfies"):
            codes.from_stabilizers(clashing)
    assert codes.from_stabilizers(["-ZZI", "IZZ", "-ZIZ"]).num_checks == 3


@pytest.mark.parametrize(
    ("flag", "head", "body", "depth"),
    [("--dem", "repeat", "error(0.1) D0", 100_000), ("--circuit", "REPEAT", "M 0", 2000)],
)
def test_deep_nesting_is_refused_before_stim_sees_it(flag, head, body, depth, tmp_path, capsys):
    (tmp_path / "deep").write_text(f"{head} 1 {{\n" * depth + body + "\n}" * depth)
    assert main(["compare", flag, "deep"]) == 2 and "more than 16 deep" in capsys.readouterr().err
    with pytest.raises(ValueError, match="more than 16 deep"):
        tnd.TNDecoder(stim.Circuit("REPEAT 1 {\n" * 200 + "M 0" + "\n}" * 200))


def test_a_stated_format_wins_and_a_missing_one_is_asked_for(tmp_path, capfd):
    (tmp_path / "m.dem").write_text("error(0.1) D0 L0\ndetector D47")
    (tmp_path / "quiet").write_bytes(b"0" * 100)
    (tmp_path / "events.01").write_text("1" + "0" * 47 + "\n")
    assert main(["predict", "--dem", "m.dem", "--in", "quiet", "--in_format", "r8"]) == 0
    assert main(["predict", "--dem", "m.dem", "--in", "events.01"]) == 2
    printed = capfd.readouterr()
    assert printed.out == "0\n" * 100 and "add --in_format 01" in printed.err


def test_kraus_operators_in_single_precision():
    exact = noise.amplitude_damping(0.3).operators
    rounded = noise.kraus(exact.astype(np.complex64)).operators
    np.testing.assert_allclose(rounded, exact, atol=1e-7)
    np.testing.assert_allclose(np.einsum("kji,kjl->il", rounded.conj(), rounded), np.eye(2), atol=1e-13)


def test_labels_stay_text(tmp_path):
    (tmp_path / "c.toml").write_text(
        'shots = 64\ndistances = 3\nnoise = "bit-flip"\np = 0.1\n'
        'metadata = { day = 2024-05-01, note = "a\\nb", chip = "\\U00020BB7\\u91cf" }\n'
    )
    (point,) = studies.Campaign.from_file("c.toml").points
    stats = run(point, {"=1+1": lambda syndromes: np.zeros((len(syndromes), 2))}, "s.csv")
    (row,) = studies.read_stats("s.csv")
    assert (row.decoder, row.metadata["day"], row.metadata["note"]) == ("=1+1", "2024-05-01", "a\nb")
    assert ",'=1+1," in (tmp_path / "s.csv").read_text() and "note=a\\nb" in str(stats)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        studies.plot_rates(
            run(studies.Point(SMALL, {"d": 3, "p": 0.1, "chip": "\U00030000\U00030001"})), "a.png"
        )
    assert ["No installed font" in str(each.message) for each in caught] == [True]


def test_hints_name_the_right_thing():
    with pytest.raises(ValueError, match="seed is a setting of the whole campaign"):
        studies.Campaign.from_dict(
            {"shots": 9, "problems": [{"distances": 3, "noise": "bit-flip", "p": 0.1, "seed": 1}]}
        )
    with pytest.raises(ValueError, match="Did you mean 'mwpm'"):
        studies.compare(SMALL, "pymatching")
    with pytest.raises(TypeError, match="sinter.Sampler, which draws shots of its own"):
        studies.compare(
            SMALL, {"mine": type("Mine", (sinter.Sampler,), {"compiled_sampler_for_task": None})()}
        )
    with pytest.warns(UserWarning, match="'float32' is ignored"):
        tnd.TNDecoder(memory(3, 1, 0.01), dtype="float32")


def test_decoders_that_never_differ_may_still_differ():
    score = studies.compare(SMALL, ["tn", "tn-chi16"], shots=300, seed=0)["tn-chi16"]
    assert not score.differs
    assert all(ratio.low < 0.99 and ratio.high > 1.01 for ratio in (score.ratio, score.posterior_ratio))


def test_long_work_says_how_long(monkeypatch, capsys):
    monkeypatch.setattr("tn_decoders._util.progress._QUIET_SECONDS", 0.01)
    seen = ""
    with _output.progress("run") as update:
        for wanted, done in ("working for", None), ("0 of 1,000,000,000,000 shots", 0), ("years left", 1):
            update(done, 10**12) if done is not None else None
            deadline = time.monotonic() + 20
            while wanted not in seen and time.monotonic() < deadline:
                time.sleep(0.01)
                seen += capsys.readouterr().err
            assert wanted in seen


def test_an_interrupted_campaign_says_what_it_kept_both_times(monkeypatch, capsys):
    collect = _run._Dispatcher.collect
    calls = iter([collect])

    def interrupted(dispatcher):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        collect(dispatcher)

    with monkeypatch.context() as patch:
        patch.setattr(_run._Dispatcher, "collect", interrupted)
        assert main([*RUN, "--shots", "1000", "--out", "s.csv"]) == 130
    assert "s.csv keeps at least 128 shots, and the same command resumes" in capsys.readouterr().err
    assert main([*RUN, "--shots", "1000", "--out", "s.csv"]) == 0
    assert "already holds 128 of the 1,000 shots" in capsys.readouterr().err


def test_workers_get_every_digit_of_a_circuit():
    noisy = circuit("REPEAT[a(b] 2 {; X_ERROR[x)](0.0123456789) 0; }; M 0; OBSERVABLE_INCLUDE(0) rec[-1]")
    noisy.insert(0, stim.CircuitInstruction("PAULI_CHANNEL_1", [0], [1 / 6, 1 / 6, 2 / 3]))
    assert pickle.loads(pickle.dumps(tnd.TNDecoder(noisy))).problem == noisy
    campaign = studies.Campaign(noisy, "tn", shots=50_000, seed=0)
    assert len({studies.run(campaign, workers=count)[0].errors for count in (1, 2)}) == 1


def test_a_file_system_without_locks(monkeypatch):
    def acquire(self, timeout):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(
        filelock, "FileLock", type("NoLock", (), {"__init__": lambda *_: None, "acquire": acquire})
    )
    assert run(SMALL, out="s.csv")[0].shots == 128
    with filelock.SoftFileLock(".s.csv.busy"), pytest.raises(ValueError, match="another campaign.*delete"):
        run(SMALL, out="s.csv")


def test_a_cluster_without_workers_says_so_and_its_retries_count():
    distributed = pytest.importorskip("distributed")
    from tn_decoders.studies.campaigns._workers import open_workers

    cluster = distributed.LocalCluster(
        n_workers=0, processes=False, dashboard_address=None, protocol="inproc"
    )
    with cluster, distributed.Client(cluster) as client, open_workers(None, client) as pool:
        with pytest.warns(UserWarning, match="no workers"):
            pool.count()
        assert pool.attempts == _run._MAX_ATTEMPTS


def test_a_damaged_cache_costs_only_a_compilation(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from tn_decoders._native.jit import kernel\n@kernel\ndef one(): return 1\nprint(one())"
    )

    def output(**settings):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | settings
        return subprocess.run([sys.executable, "mine.py"], capture_output=True, text=True, env=environment)

    assert output().stdout == "1\n"
    for ending in "nbc", "nbi":
        (file,) = (tmp_path / "cache").rglob(f"*.{ending}")
        file.write_bytes(file.read_bytes()[:40] if ending == "nbc" else b"")
        assert output().stdout == "1\n"
    assert "NUMBA_DISABLE_JIT is set" in output(NUMBA_DISABLE_JIT="1").stderr


def test_a_plain_function_is_a_decoder():
    matching = tnd.baselines.get("mwpm", SMALL)
    result = studies.compare(
        SMALL, [matching.decode, matching.decode_batch, "mwpm"], shots=200, seed=0, reference="mwpm"
    )
    assert result["mwpm"].errors > 0 and result["decode"].differs == result["decode_batch"].differs == 0


def test_campaigns_from_dictionaries():
    table = {"distances": [3, 5], "noise": "bit-flip", "p": 0.1}
    whole = studies.run(table | {"shots": 128, "seed": 0, "decoders": "mwpm"}, workers=1)
    assert [row.errors for row in run([table])] == [row.errors for row in whole]
    assert run([{"problem": SMALL, "d": 3}])[0].metadata["d"] == 3


def test_plots_take_axes_and_scales():
    comparison, study = (
        studies.compare(SMALL, shots=50, seed=0),
        studies.converge(SMALL, [1, 2], shots=20, seed=0),
    )
    stats = run(studies.grid(distances=[3, 5], noise="bit-flip", p=[0.05, 0.1]))
    for plot, result in (
        (studies.plot_comparison, comparison),
        (studies.plot_convergence, study),
        (studies.plot_threshold, stats),
    ):
        for count in 1, 2:
            axes = Figure().subplots(1, count)
            assert plot(result, ax=axes) is np.ravel(axes)[0].figure and np.ravel(axes)[0].lines
    (ax,) = studies.plot_rates(stats, xscale="log", yscale="linear").axes
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    unlabelled = run([studies.Point(memory(d, 1, 0.05), {"d": d}) for d in (3, 5)])
    assert studies.plot_sizes(unlabelled).axes[0].get_xticks().tolist() == [3, 5]


def test_a_channel_and_its_twirl_share_a_plot():
    names = "amplitude-damping", "twirl(amplitude-damping)"
    stats = run([point for name in names for point in studies.grid(distances=3, noise=name, gamma=0.2)], "tn")
    (ax,) = studies.plot_rates(stats, estimate="diamond").axes
    values = [container.lines[0].get_ydata()[0] for container in ax.containers]
    assert values == [stats[0].estimate("diamond").value, 2 * stats[1].estimate("posterior").value]
