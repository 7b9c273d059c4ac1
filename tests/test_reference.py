"""The API reference leaves out no public name or argument, and its examples run."""

import doctest
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import echolib as el
from publish import api, reference

SOURCE = (Path(__file__).parents[1] / "chapters/interface.md").read_text(encoding="utf-8")
PAGE = reference.expand(SOURCE)
# Arguments of these names have a dimension wherever they occur.
UNITS = {
    r"kick|second_kick|max_kick|(other_)?emittance|beta|aperture": r"\bm\b|unit",
    r"(tune|cross|other)_slope": "1/m",
    r"(max_)?delay|turns?|n_turns": r"[Tt]urns",
    r"D[01]": "m²/turn",
}


def test_every_public_name_has_one_entry():
    entries = re.findall(r"\{py:(?:class|function)\} (\w+).*\n:module: (\S+)", PAGE)
    assert len(entries) == len(set(entries))
    names = {name for name in el.__all__ if not inspect.ismodule(getattr(el, name))}
    assert {name for name, module in entries if module == "echolib"} == names
    assert {("predict", "echolib.spectrum"), ("H", "echolib.verify")} <= set(entries)
    assert "Monitor" in dict(entries)


@pytest.mark.parametrize("name", api.public())
def test_every_public_argument_is_documented_with_its_unit(name):
    thing = api.public()[name]
    assert api.Docstring.of(thing).prose and not thing.__doc__.startswith(f"{thing.__name__}(")
    for part in (thing, *filter(callable, api.members(thing).values())):
        described = api.described(part, name.rpartition(".")[0])
        assert not [argument for argument, text in described.items() if not text], part
        for argument, text in described.items():
            for names, unit in UNITS.items():
                assert not re.fullmatch(names, argument) or re.search(unit, text), (argument, text)


def test_an_argument_is_described_borrowed_or_seen_to_be_missing():
    def shot(turn, *, unit=None, forgotten=1):
        """Return |x| * 2. The unit is as in `fit`.

        Args:
            turn: A time, in turns:
                the second line.
        """

    shot.__module__ = "echolib.example"
    described = api.described(shot)
    assert described["turn"] == "A time, in turns: the second line."
    assert (described["unit"], described["forgotten"]) == (api.described(el.fit)["unit"], "")


@pytest.mark.slow
def test_the_examples_give_what_they_show(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "```python" not in PAGE  # which would not be run
    text = "\n".join(re.findall(r"```pycon\n(.*?)```", PAGE, re.DOTALL))
    examples = doctest.DocTestParser().get_doctest(text, {}, "interface.md", None, 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    plt.close("all")
    assert tried > 20 and not failed
