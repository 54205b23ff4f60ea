"""The examples in the README, the docs and the docstrings run, and the pages link to what exists."""

import ast
import contextlib
import doctest
import importlib
import inspect
import io
import re
import shlex
import subprocess
import sys
import zlib
from pathlib import Path

import pytest
import stim

import tn_decoders
import tn_decoders.cli

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_EXAMPLES = [path for path in sorted(ROOT.glob("tn_decoders/**/*.py")) if b">>>" in path.read_bytes()]


def text_of(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    return [code for code, _ in examples_with_output(text_of(page))]


def examples_with_output(text):
    """Each Python block, with the text block that follows it at once, or None."""
    block = r"\n((?:(?!```).*\n)*)```"
    return [found.groups() for found in re.finditer(rf"^```python{block}(?:\s*^```text{block})?", text, re.M)]


def stim_samples_as_in_the_manual():
    """stim's seeded shots depend on its version and on the width of the processor's vectors."""
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=2, after_clifford_depolarization=0.1
    )
    return zlib.crc32(circuit.compile_detector_sampler(seed=0).sample(1000).tobytes()) == 3376715039


def shows(shown, printed, same_shots=True):
    """Times and the widths of columns may differ, and `...` stands for anything.

    From other shots than the page's, the numbers may differ too, and so the order of rows and the cautions.
    Then only the first line has to agree, in its words.
    """
    if not same_shots:
        shown, printed = (
            re.sub(r"[0-9][0-9.]*(e[+-][0-9]+)?", "0", text.partition("\n")[0]) for text in (shown, printed)
        )

    def steady(text):
        text = re.sub(r"(?<![\w.])[0-9][0-9.]*(e[+-][0-9]+)? (us|ms|s)\b", "TIME", text)
        return re.sub(r"--+", "--", text)

    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(steady(shown), steady(printed), flags)


def run_examples(text, name):
    namespace = {"__name__": "example"}
    same_shots = True
    for code, shown in examples_with_output(text):
        if re.search(r"stim\.Circuit|circuits\.", code) and not stim_samples_as_in_the_manual():
            same_shots = False
        assert shown or "assert " in code, f"an example of {name} shows nothing that is checked"
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, name, "exec"), namespace)
        assert not shown or shows(shown, printed.getvalue(), same_shots), (
            f"{name} shows\n{shown}for\n{printed.getvalue()}"
        )


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(text_of(page), page.name)


def commands(text):
    """Each `tnd` command in a console block, with what the page shows under it."""
    return re.findall(r"^```console\n\$ tnd (.*)\n((?:(?!```).*\n)*)```", text, re.M)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(text_of(page))], ids=lambda page: page.name
)
def test_commands_print_what_the_page_shows(page, capsys):
    for command, shown in commands(text_of(page)):
        assert not tn_decoders.cli.main(shlex.split(command))
        printed = capsys.readouterr().out
        assert shows(shown, printed), f"{page.name} shows\n{shown}for\n{printed}"


def test_an_example_that_prints_something_else_is_caught():
    page = "```python\nprint('errors  12  3.1 ms')\n```\n\n```text\n{}\n```\n\n```text\nA diagram\n```\n"
    for shown in "errors 12 250 us", "errors ...":
        run_examples(page.format(shown), "page")
    with pytest.raises(AssertionError, match="page shows"):
        run_examples(page.format("errors  13  3.1 ms"), "page")


def test_only_examples_that_use_stim_are_excused_on_other_shots(monkeypatch):
    monkeypatch.setitem(globals(), "stim_samples_as_in_the_manual", lambda: False)
    page = "```python\nprint('errors 12')  # {}\n```\n\n```text\n{}\n```\n"
    run_examples(page.format("stim.Circuit", "errors 13"), "page")
    for comment, shown in ("stim.Circuit", "flags 12"), ("a code", "errors 13"):
        with pytest.raises(AssertionError, match="page shows"):
            run_examples(page.format(comment, shown), "page")


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: path.name)
def test_docstring_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]+`", "code", text_of(page))  # a tag such as `I_ERROR[loss](p)` is no link
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings], anchor


def test_every_public_name_is_in_the_api_page():
    page = text_of(ROOT / "docs/api.md")
    modules = [
        tn_decoders,
        *(
            getattr(tn_decoders, n)
            for n in ("codes", "noise", "circuits", "baselines", "studies", "learning", "hardware")
        ),
    ]
    names = {name for module in modules for name in module.__all__ if not name.startswith("plot_")}
    assert not {name for name in names if not re.search(rf"[`.]{name}\b", page)}


def test_every_public_function_and_decoder_method_has_an_example():
    modules = [
        getattr(tn_decoders, n)
        for n in ("codes", "noise", "circuits", "baselines", "studies", "learning", "hardware", "sinter")
    ]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    public += [method for name, method in vars(tn_decoders.TNDecoder).items() if not name.startswith("_")]
    assert not [each.__name__ for each in public if inspect.isfunction(each) and ">>>" not in each.__doc__]


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/tutorial-*.md")), ids=lambda page: page.name)
def test_each_tutorial_is_also_a_script(page):
    script = ROOT / "examples" / f"{page.stem.removeprefix('tutorial-')}.py"
    assert ast.dump(ast.parse("\n".join(examples(page)))) == ast.dump(
        ast.Module(ast.parse(text_of(script)).body[1:], [])
    )


def test_the_site_builds_without_a_warning(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", str(tmp_path)]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    assert "decode_batch" in text_of(tmp_path / "reference.html")
