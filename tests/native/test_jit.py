import numba
import pytest
from numba.experimental import jitclass

from tn_decoders._native import jit
from tn_decoders._util import progress


def test_a_users_own_jitclass_compiles_and_gets_no_notice(capsys):
    notice = jit._Notice()

    @jitclass([("total", numba.int64)])
    class Tally:
        def __init__(self, total):
            self.total = total

    with numba.core.event.install_listener("numba:compile", notice):
        assert Tally(3).total == 3
    assert not notice.given and capsys.readouterr().err == ""


def test_progress_knows_while_one_of_our_kernels_compiles_even_if_that_fails():
    seen = []

    def probe():
        """numba asks for its overload in the midst of compiling."""

    @numba.extending.overload(probe)
    def typed():
        seen.append(progress.is_compiling())

    def kernel():
        probe()

    kernel.__module__ = "tn_decoders.example"
    with pytest.raises(numba.TypingError):
        numba.njit(kernel)()
    assert seen and all(seen) and not progress.is_compiling()


def test_a_kernel_is_compiled_again_when_anything_that_it_imports_changes(tmp_path):
    (tmp_path / "inner/deeper").mkdir(parents=True)
    kernel, step, unused = (
        tmp_path / "inner/kernel.py",
        tmp_path / "inner/deeper/step.py",
        tmp_path / "other.py",
    )
    kernel.write_text("from ..top import helper")
    (tmp_path / "top.py").write_text("from .inner.deeper import step")
    digests = []
    for changed in step, unused, step:
        changed.write_text(f"x = {len(digests)}")
        jit._digest.cache_clear()
        jit._imports.cache_clear()
        digests.append(jit._digest(kernel))
    assert digests[0] == digests[1] != digests[2]
