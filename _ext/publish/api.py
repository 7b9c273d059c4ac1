"""The library's public names, with what their docstrings say. `echolib.__all__` is the only list.

An argument that a docstring leaves out takes its description from a public name that the docstring
mentions, so "The other arguments are those of `fit`" is enough. A field `x_error` belongs to `x`.
"""

import dataclasses
import functools
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

import echolib

_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Examples?):\n((?:(?: +.*)?\n)*)", re.M)
_ENTRY = re.compile(r"^(\S[^:\n]*):(.*(?:\n +.*)*)", re.M)


@dataclasses.dataclass(frozen=True)
class Docstring:
    """A docstring in Google's style: its prose, and the text of each section."""

    prose: str
    sections: dict[str, str]

    @classmethod
    def of(cls, thing: object) -> "Docstring":
        text = inspect.cleandoc(thing.__doc__ or "") + "\n"
        sections = {title: textwrap.dedent(body).strip() for title, body in _SECTION.findall(text)}
        return cls(_SECTION.sub("", text).strip(), sections)

    @property
    def entries(self) -> dict[str, str]:
        """The description of each argument or attribute. Several names may share one."""
        listed = "\n".join(self.sections.get(title, "") for title in ("Args", "Attributes"))
        return {
            name.strip(" *"): " ".join(text.split())
            for names, text in _ENTRY.findall(listed)
            for name in names.split(",")
        }


def _is_ours(thing: object) -> bool:
    return getattr(thing, "__module__", "").startswith("echolib.")


def _in_module(module: Any) -> Iterator[tuple[str, Any]]:  # noqa: ANN401
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    for name in getattr(module, "__all__", own):
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from _in_module(thing)
        elif _is_ours(thing) and not name.startswith("_"):
            yield f"{module.__name__}.{name}", thing


@functools.cache
def public() -> dict[str, Any]:
    """Return each function and class by its shortest full name, in the order of their source."""
    names: dict[Any, str] = {}
    for name, thing in sorted(_in_module(echolib), key=lambda pair: len(pair[0])):
        names.setdefault(thing, name)
    # A result may hold one of another class, such as a `Monitor`, which is not made by the user.
    for result in filter(dataclasses.is_dataclass, list(names)):
        held = " ".join(str(field.type) for field in dataclasses.fields(result))
        for name, thing in vars(sys.modules[result.__module__]).items():
            if dataclasses.is_dataclass(thing) and re.search(rf"\b{name}\b", held):
                names.setdefault(thing, f"{thing.__module__}.{name}")
    places = {thing: (thing.__module__, inspect.getsourcelines(thing)[1]) for thing in names}
    return {names[thing]: thing for thing in sorted(names, key=places.__getitem__)}


def find(name: str, near: str = "echolib") -> str | None:
    """Return the full name that `name` stands for in the module `near`, if it is public."""
    tried = (f"{near}.{name}", f"echolib.{name.removeprefix('el.')}", name)
    classes = (full for full in public() if name[:1].isupper() and full.endswith(f".{name}"))
    return next((full for full in tried if full in public()), next(classes, None))


def members(thing: Any) -> dict[str, Any]:  # noqa: ANN401
    """Return the public methods and properties of a class. One with no docstring is internal."""
    bases = filter(_is_ours, reversed(getattr(thing, "__mro__", ())))
    found = {
        name: member
        for base in bases
        for name, member in vars(base).items()
        if not name.startswith("_")
        and (inspect.isfunction(member) or isinstance(member, property | functools.cached_property))
    }
    return {name: member for name, member in found.items() if member.__doc__}


def arguments(thing: Any) -> list[inspect.Parameter]:  # noqa: ANN401
    """Return the public arguments of a function, or fields of a dataclass."""
    if inspect.isclass(thing) and not dataclasses.is_dataclass(thing):
        return []
    listed = inspect.signature(thing).parameters.values()
    return [p for p in listed if p.name != "self" and not p.name.startswith("_")]


def described(thing: Any, near: str = "echolib") -> dict[str, str]:  # noqa: ANN401
    """Return the description of each argument or field, which is "" if there is none."""
    mentioned = filter(None, (find(n, near) for n in re.findall(r"`(\w+)`", thing.__doc__ or "")))
    entries: dict[str, str] = {}
    for source in (thing, *(public()[name] for name in mentioned)):
        for part in filter(_is_ours, getattr(source, "__mro__", [source])):
            entries = Docstring.of(part).entries | entries
    return {
        p.name: entries.get(p.name) or entries.get(p.name.removesuffix("_error"), "")
        for p in arguments(thing)
    }


def is_made_by_user(thing: type) -> bool:
    """Return whether some public function takes this class. The others are results."""
    kinds = "|".join(base.__name__ for base in thing.__mro__ if _is_ours(base))
    functions = (other for other in public().values() if not inspect.isclass(other))
    taken = (str(p.annotation) for function in functions for p in arguments(function))
    return any(re.search(rf"\b({kinds})\b", annotation) for annotation in taken)
