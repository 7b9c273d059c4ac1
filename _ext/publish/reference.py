"""Write the API reference from the docstrings, and link the names in the chapters' code to it.

In a Markdown page, the line `<!-- api: theory evolution -->` stands for the public names that those
parts of echolib define, and `<!-- api -->` for all that no line above it has taken.
"""

import inspect
import itertools
import re
from collections.abc import Iterator
from typing import Any

from sphinx.application import Sphinx

from publish import api

_MARKER = re.compile(r"^<!-- api(?::([\w. ]+))? -->$", re.MULTILINE)
_NAME = r'<span class="n">\w+</span>'  # as Pygments writes it
_DOTTED = re.compile(rf'{_NAME}(?:<span class="o">\.</span>{_NAME})*')


def _markdown(text: str, near: str, own: set[str]) -> str:
    """Return a docstring's plain text as Markdown. Public names are linked, but not `own` ones."""

    def piece(match: re.Match[str]) -> str:
        if name := match["code"]:
            target = name not in own and api.find(name, near)
            return f"{{py:obj}}`{name} <{target}>`" if target else match[0]
        return match[0] if match["indented"] else f"\\{match[0]}"

    return re.sub(r"(?P<indented>\n(?:\n {4}.*)+)|`(?P<code>[^`]+)`|[\\*<$_]", piece, text)


def _signature(thing: Any) -> str:  # noqa: ANN401
    if inspect.isclass(thing) and not api.is_made_by_user(thing):
        return ""
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in api.arguments(thing)]))


def _listed(described: dict[str, str], near: str, own: set[str]) -> str:
    """Return a list of names and their descriptions. Neighbours with the same one share a line."""
    return "\n".join(
        f"- **`{'`**, **`'.join(names)}`**: {_markdown(text, near, own)}"
        for text, names in itertools.groupby(described, key=described.__getitem__)
    )


def _body(thing: Any, near: str) -> Iterator[str]:  # noqa: ANN401
    docstring = api.Docstring.of(thing)
    described = api.described(thing, near)
    own = {*described, *api.members(thing), getattr(thing, "__name__", "")}
    yield _markdown(docstring.prose, near, own)
    if described:
        yield "**Attributes**" if inspect.isclass(thing) else "**Arguments**"
        yield _listed(described, near, own)
    for title, text in docstring.sections.items():
        if title.startswith("Example"):
            yield f"```pycon\n{text}\n```"
        elif title not in ("Args", "Attributes"):
            yield f"**{title}:** {_markdown(' '.join(text.split()), near, own)}"


def _entry(full: str, thing: Any) -> str:  # noqa: ANN401
    module, _, name = full.rpartition(".")
    parts = list(_body(thing, module))
    members = api.members(thing)
    if derived := {name: m.__doc__ for name, m in members.items() if not callable(m)}:
        texts = {name: " ".join(text.split()) for name, text in derived.items()}
        parts += ["**Derived attributes**", _listed(texts, module, set(members))]
    for method_name, method in members.items():
        if callable(method):
            head = f"````{{py:method}} {method_name}{_signature(method)}\n:no-contents-entry:"
            parts += [head, *_body(method, module), "````"]
    kind = "class" if inspect.isclass(thing) else "function"
    head = f"`````{{py:{kind}}} {name}{_signature(thing)}\n:module: {module}"
    return "\n\n".join([head, *parts, "`````"])


def expand(page: str) -> str:
    """Return a Markdown page with the entries in the place of its markers."""
    left = dict(api.public())

    def entries(marker: re.Match[str]) -> str:
        found = []
        for part in (marker[1] or "").split() or [""]:
            prefix = f"echolib.{part}.".replace("..", ".")
            taken = [n for n, thing in left.items() if f"{thing.__module__}.".startswith(prefix)]
            taken.sort(
                key=lambda name: inspect.isclass(left[name])
            )  # functions, then their results
            found += [_entry(name, left.pop(name)) for name in taken]
        return "\n\n".join(found)

    return _MARKER.sub(entries, page)


def write(_app: Sphinx, _page: str, source: list[str]) -> None:
    if _MARKER.search(source[0]):
        source[0] = expand(source[0])


def link_code(app: Sphinx, page: str, _template: str, context: dict[str, Any], _: object) -> None:
    """Link `el.track`, `spectrum.predict` and the like in highlighted code."""
    documented = app.env.domaindata["py"]["objects"]

    def link(dotted: re.Match[str]) -> str:
        spans = re.findall(r"<span[^>]*>[^<]*</span>", dotted[0])
        for length in (5, 3):  # el.verify.H, then el.track
            words = re.sub("<[^>]*>", "", "".join(spans[:length]))
            if "." in words and (entry := documented.get(api.find(words))):
                address = f"{app.builder.get_relative_uri(page, entry.docname)}#{entry.node_id}"
                name, rest = "".join(spans[:length]), "".join(spans[length:])
                return f'<a class="echo-api" href="{address}">{name}</a>{rest}'
        return dotted[0]

    if "body" in context:
        context["body"] = _DOTTED.sub(link, context["body"])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", write)
    app.connect("html-page-context", link_code)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
