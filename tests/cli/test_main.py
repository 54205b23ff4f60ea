import subprocess
import sys

import pytest

import tn_decoders as tnd
from tn_decoders.cli import main
from tn_decoders.cli._main import COMMANDS


def test_help_lists_the_commands_without_loading_numpy():
    script = "import sys; from tn_decoders.cli import main; main(['--help']); print('numpy' in sys.modules)"
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert all(command in printed for command in COMMANDS)
    assert printed.endswith("False\n")


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command, capsys):
    assert main([command, "--help"]) == 0
    assert capsys.readouterr().out.startswith(f"usage: tnd {command}")


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"tnd {tnd.__version__}\n"


def test_the_module_exits_with_the_status():
    result = subprocess.run([sys.executable, "-m", "tn_decoders", "compar"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert "did you mean 'compare'" in result.stderr


def test_a_terminal_gets_a_bar_on_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    line = "compare -d 3 --noise bit-flip --p 0.1 --decoders mwpm --reference mwpm --shots 70"
    assert main(line.split()) == 0
    printed = capsys.readouterr()
    assert "70/70" in printed.err
    assert printed.out.startswith("decoder")
