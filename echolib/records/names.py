"""What the name of a column or an array says about its contents."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

_UNIT = re.compile(r"\s*[\[(][^\])]*[\])]")
_NUMBERING = r"(id|idx|index|number|num|no|nr|count|counter|#)?"
_TURN = re.compile(rf"(at|n|i|num|nb)?(turn|pass|passe|rev|revolution)s?{_NUMBERING}")
_PARTICLE = re.compile(r"number|p?id|page|(particle|part|bunch)(id|idx|index|number|no|nr)?")
_MONITOR = re.compile(rf"e?name|(bpm|monitor|(at)?element|pickup|device)(name|{_NUMBERING})")
_BATCH = re.compile(rf"(shot|seed|acquisition|location|channel|obs)(name|{_NUMBERING})")
_CLOCK = re.compile(r"t|(elapsed)?time(stamps?)?")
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
_MEASURE = "sig(ma)?|rms|std|var|size|err(or)?|eps(n|ilon)?|emit(tance)?|beta?|phase|amp(l|litude)?"
_DERIVED = re.compile(rf"\b(({_MEASURE}) ?[xyhv]|[xyhv] ?({_MEASURE}))$")
_MARKS = re.compile(r"hor(iz?(ontal)?)?|ver(ti?(cal)?)?|[ghvwxyz]")
_MARKED = {"x": "X", "h": "X", "y": "Y", "v": "Y"}  # z is vertical at some rings only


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


def is_batch(name: str) -> bool:
    """Tell whether a name stands for something that changes from one record to the next."""
    return is_monitor(name) or bool(_BATCH.fullmatch(_leaf(name)))


def is_clock(name: str) -> bool:
    return any(map(_CLOCK.fullmatch, _words(name.rsplit("/", 1)[-1])[:1]))


def is_state(name: str) -> bool:
    return _leaf(name) == "state"


def is_derived(name: str) -> bool:
    """Tell whether a name stands for a measure of the motion in a plane, such as "phase_x"."""
    return bool(_DERIVED.search(" ".join(_words(name))))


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


def planes_by_contrast(names: Sequence[str]) -> dict[int, str | None]:
    """Return the planes of names that differ by x and y, or h and v, by their places in the list.

    A letter alone says nothing: "BPMYA" is a type of monitor, and "[V]" may be volts. It marks a
    plane if two names differ in nothing else, or if it starts a word and they differ otherwise
    only in their numbers, as "HP100" and "VP101" do. None is for a plane that stays in doubt.
    """
    families: dict[tuple[str, str], list[tuple[int, str, str]]] = defaultdict(list)
    for i, name in enumerate(map(key, names)):
        for mark in _MARKS.finditer(name):
            before, after = name[: mark.start()], name[mark.end() :]
            shape = re.sub(r"\d+", "0", before), re.sub(r"\d+", "0", after)
            families[shape].append((i, mark[0][0], before + after))
    found: dict[int, str | None] = {}
    doubtful: dict[int, str | None] = {}
    for (before, _), family in families.items():
        letters = {letter for _, letter, _ in family}
        paired = any(set(pair) <= letters for pair in ("xy", "xz", "hv"))
        if not paired or letters & set("gw"):  # beside G or W, the letters run through the alphabet
            continue
        twins = len({rest for *_, rest in family}) < len({member[1:] for member in family})
        if twins or not before[-1:].isalpha():
            found |= {i: _MARKED.get(letter) for i, letter, _ in family}
        else:  # "BPMX1" and "BPMY2", but also the LHC's "BPMSX.4L2" and "BPMSY.4L1" among many
            doubtful |= {i: None for i, *_ in family}
    return found or (doubtful if 2 * len(doubtful) > len(names) else {})
