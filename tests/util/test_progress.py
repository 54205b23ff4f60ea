import io
import sys
import time
import types

import pytest

from tn_decoders._util import progress
from tn_decoders.studies.campaigns._workers import open_workers


def wait_for(wanted, read):
    deadline = time.monotonic() + 60
    while wanted not in read() and time.monotonic() < deadline:
        time.sleep(0.005)
    assert wanted in read()


@pytest.fixture(params=["log", "terminal", "notebook"])
def screen(request, monkeypatch):
    """Call it to redirect the display. What it returns reads all that was shown."""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_RENEW_SECONDS", 0.01)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    stream = io.StringIO()
    stream.isatty = lambda: request.param == "terminal"

    def display(content, **_):
        stream.write(content["text/plain"] + "\n")
        return types.SimpleNamespace(update=display)

    def start():
        if request.param == "notebook":
            shell = types.SimpleNamespace(kernel=object())
            monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
            monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(display=display))
        else:
            monkeypatch.setattr(sys, "stderr", stream)
        return stream.getvalue

    return start


def test_every_display_counts_shots_and_says_when_a_kernel_compiles(screen):
    read = screen()
    with progress.reporting(True, "decoding") as update:
        update(17, 923)
        wait_for("923", read)
        assert "17" in read() and "compiling" not in read()
        progress.note_compiling("a test", True)
        try:
            wait_for("compiling kernels", read)
        finally:
            progress.note_compiling("a test", False)


def test_a_function_gets_the_counts_and_anything_else_is_refused(capsys):
    seen = []
    for choice in None, False, lambda *counts: seen.append(counts):
        with progress.reporting(choice, "decoding") as update:
            update(1, 2)
    assert seen == [(1, 2)] and capsys.readouterr() == ("", "")
    with pytest.raises(TypeError, match="True, False or a function"), progress.reporting("yes", "decoding"):
        pass


def test_a_campaign_hears_that_a_worker_compiles(tmp_path):
    def compile_until(path):
        progress.note_compiling("a test", True)
        wait_for("done", lambda: "done" * path.exists())
        progress.note_compiling("a test", False)

    with open_workers(None, None, ["cpu"]) as pool:
        pool.submit(lambda path, device: compile_until(path), tmp_path / "done")
        wait_for("True", lambda: str(pool.are_compiling()))
        (tmp_path / "done").touch()
        wait_for("False", lambda: str(pool.are_compiling()))
