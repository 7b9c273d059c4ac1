"""What the name of a column or an array says about its contents."""

import re
import unicodedata

_UNIT = re.compile(r"\s*[\[(][^\])]*[\])]")
_NUMBERING = r"(id|idx|index|number|num|no|nr|count|counter|#)?"
_TURN = re.compile(rf"(at|n|i|num|nb)?(turn|pass|passe|rev|revolution)s?{_NUMBERING}")
_PARTICLE = re.compile(r"number|p?id|page|(particle|part|bunch)(id|idx|index|number|no|nr)?")
_MONITOR = re.compile(rf"e?name|(bpm|monitor|(at)?element|pickup|device)(name|{_NUMBERING})")
_PLANES = {
    "X": re.compile(r"c?x\d*|x(pos|mean|avg)|(pos|bpm)x|h|hor|horizontal|.*\d[xh]"),
    "Y": re.compile(r"c?y\d*|y(pos|mean|avg)|(pos|bpm)y|v|ver|vert|vertical|.*\d[yv]"),
}
_OTHER_QUANTITY = re.compile(
    r"p[xyt]?|[xy](p|')|delta|zeta|(elapsed)?time(stamps?)?|sum|intensity|charge|current|energy"
    r"|rms|std|sigma|size|err(or)?|beta?|emit(tance)?|tune|status|state|flag|valid|particles|step"
)
_OTHER_SYMBOL = re.compile(
    r"[stezi]|plane|total|mean|average"
)  # only as a whole name: "BPM.S.1" is a monitor


def key(name: str) -> str:
    """Return a name without its case, spaces and typography."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _words(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", _UNIT.sub("", name))
    return re.findall(r"(?:[^\W_]|['#])+", re.sub("(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


def _leaf(name: str) -> str:
    return "".join(_words(name.rsplit("/", 1)[-1]))


def is_turn(name: str) -> bool:
    return bool(_TURN.fullmatch(_leaf(name)))


def is_particle(name: str) -> bool:
    return bool(_PARTICLE.fullmatch(_leaf(name)))


def is_monitor(name: str) -> bool:
    return bool(_MONITOR.fullmatch(_leaf(name)))


def is_other_quantity(name: str) -> bool:
    """Tell whether a name stands for something that is no position, such as "px" or "x_rms"."""
    words = _words(name)
    return is_particle(name) or bool(
        _OTHER_SYMBOL.fullmatch(_leaf(name))
        or any(map(_OTHER_QUANTITY.fullmatch, words[:1] + words[-1:]))
    )


def plane(name: str) -> str | None:
    """Return the plane of a position that is called "x [mm]", "Cx" or "BPM.12.H", for instance."""
    words = [] if is_other_quantity(name) else _words(name)
    for word in words[-1:] + words[:1] + _words(name.rsplit("/", 1)[-1])[:1] * bool(words):
        for found, pattern in _PLANES.items():
            if pattern.fullmatch(word):
                return found
    return None
