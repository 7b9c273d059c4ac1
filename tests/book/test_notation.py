"""The page of notation names only what the library has, and every parameter that it has."""

import dataclasses
import operator
import re
from pathlib import Path
from types import SimpleNamespace

import echolib as el
from echolib import spectrum, verify
from echolib.book.paper.published import paper_experiment

PAGE = Path(__file__).parents[2] / "chapters" / "notation.md"
NAMES = set(re.findall(r"`([\w.]+)`", PAGE.read_text(encoding="utf-8")))


def test_every_parameter_has_a_symbol():
    fields = dataclasses.fields(el.Experiment) + dataclasses.fields(el.Effects)
    assert {field.name for field in fields} - NAMES == {"effects"}


def test_every_dotted_name_exists():
    e = paper_experiment()
    run = el.track(e, 1, n_particles=1, ring=el.IdealRing())
    scope = SimpleNamespace(el=el, e=e, run=run, w=1j, spectrum=spectrum, verify=verify)
    dotted = sorted(name for name in NAMES if "." in name)
    assert None not in operator.attrgetter(*dotted)(scope)
