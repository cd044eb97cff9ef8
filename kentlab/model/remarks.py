"""The one rule of input: whatever names a unit, a basis or an order is understood, or refused.

Every reader hands the text that it did not use to `account_for`: titles, comments, attributes, and
the names and values of other columns and variables. Only what names none of these becomes a note.
"""

import re
from collections.abc import Iterable, Sequence
from math import pi

from ..errors import Advice, FileError, abridged, as_notes, listing

Ignore = str | Iterable[str] | None  # words that mark a remark as being about something else
_PART = r"(?:qu)?bits?|subsystems?|modes?|part(?:y|ies)|sites?|spins?|photons?|ions?|tensor|index"
_BELL = r"(?:phi|psi|[φψ]) ?(?:[-+±]|plus|minus)"
_PLAIN_BASIS = r"computational|standard|product|logical|canonical|z|h\W?v|0\W?1"
RATES = (
    r"\b(?:counts?|rates?|coinc\w*|values?)\W*(?:are )?(?:in )?"
    r"(?:k?hz|k?cps|(?<=/)s(?:ec)?\b|per (?:s|sec|second|min|minute)\b|(?<=%)|per ?cent|thousand)"
)

# What a remark must not name, unless it has been understood.
TOPICS = {
    "an order": rf"\b(?:{_PART}|rows?|columns?|outcomes?|labels?|settings?)\W*order"
    rf"|\border(?:ing)?\s*[:=]|\border(?:ed|ing)? (?:of (?:the )?(?:{_PART})|as|by|is)\b"
    r"|endian|\b[lm]sb\b|(?:left|right)\W?most|\brevers|\bpermut|\btranspos|\bswapped"
    r"|(?:row|column)\W?major|\bfortran\W*order",
    "a convention": r"\bconventions?\b",
    "a unit": rf"\bunits?\s*[:=]|{RATES}",
}
STATE_TOPICS = {"a basis": rf"basis\b|\brepresentation\b|(?:{_BELL}\W+){{3}}|singlet\W+triplet"}
# What says only how kentlab reads it anyway.
USUAL = (
    rf"\b(?:{_PLAIN_BASIS})\W+basis\b|\bbasis\W+(?:is )?(?:the )?(?:{_PLAIN_BASIS})(?: basis)?\W*$"
    rf"|(?:(?:{_PART})\W*order\W*)?big\W?endian|endian\w*\W+big|row\W?major"
    r"|\bunits?\W+(?:counts?|shots?|events?|[mμun]?s|sec|seconds?|1|none)\W*$"
)

ANGLE_UNITS = {
    "turns": (r"2 ?[*·]? ?(?:pi|π)|turns?|cycles?|rev(?:olution)?s?|tau", 2 * pi),
    "units of π": (r"pi|π", pi),
    "degrees": (r"deg(?:ree)?s?|°", pi / 180),
    "milliradians": (r"mrad|milliradians?", 1e-3),
    "radians": (r"rad(?:ian)?s?", 1.0),
}
_UNKNOWN_UNITS = r"grad\w*|gon|arc\w+|[μun]rad|mdeg|half turns?|volts?"
_UNITS = "|".join([*(pattern for pattern, _ in ANGLE_UNITS.values()), _UNKNOWN_UNITS])
_ANY_UNIT = rf"(?<![a-z])(?:{_UNITS})(?![a-z])"
_ANGLE = r"phases?|angles?|phis?|φ|thetas?|θ|settings?|units?"
_FILLER = r"(?:the|all|are|is|given|in|of|multiples?|over|scan|parity|analysis)"


def account_for(
    remarks: Iterable[str], ignore: Ignore = (), topics: dict[str, str] | None = None
) -> list[str]:
    """Refuse the first remark that names one of `TOPICS` or of `topics`, or else note them all.

    >>> account_for(["Run 7, in the computational basis"], topics=STATE_TOPICS)
    ["In the file, but not used: 'Run 7, in the computational basis'."]
    """
    remarks = list(remarks)
    for remark in heeded(remarks, ignore):
        rest = re.sub(USUAL, "", _words(remark))
        for topic, pattern in (TOPICS | (topics or {})).items():
            if re.search(pattern, rest):
                raise not_understood(remark, topic)
    return not_used([remark.name if isinstance(remark, Named) else remark for remark in remarks])


def not_used(names: list[str]) -> list[str]:
    """Return the note that names these parts of a file, if there are any."""
    return [f"In the file, but not used: {listing(names, 30)}."] if names else []


class Named(str):
    """A variable or a column with what it holds. A note gives only its `name`."""

    name: str

    @classmethod
    def of(cls, name: str, value: object) -> "Named":
        remark = cls(f"{name}: {value[:2000] if isinstance(value, str | list) else value}")
        remark.name = name
        return remark


def angle_unit(heading: str, remarks: Sequence[str]) -> str:
    """Return the unit of a scan's angles, by default radians.

    >>> angle_unit("phase (2π)", ["10 ions"]), angle_unit("setting", ["# phase in degrees"])
    ('turns', 'degrees')
    """
    units = {_stated_unit(each, must_name_angle=True) for each in remarks if is_about_angles(each)}
    if re.search(rf"{_ANY_UNIT}|[(\[/*×]|\bin\b", _words(heading)):
        units.add(_stated_unit(heading, must_name_angle=False))
    if len(units) > 1:
        raise FileError(f"Its angles are said to be in {' and '.join(sorted(units))}.", "Keep one.")
    return min(units, default="radians")


def heeded(remarks: Iterable[str], ignore: Ignore) -> list[str]:
    """Leave out the remarks that the user has said to be about something else."""
    words = [str(word).lower() for word in as_notes(ignore or ()) if word]
    return [each for each in remarks if not any(word in each.lower() for word in words)]


def _words(text: str) -> str:
    """Spell "angleUnit" and "angle_unit" as words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", text).lower()


def not_understood(remark: str, topic: str) -> FileError:
    start = remark.name if isinstance(remark, Named) else remark.strip("# ")[:20]
    return FileError(
        f"{abridged(remark.strip('# '), 100)!r} names {topic} that kentlab does not understand.",
        Advice(
            "Restate the data in the usual way, and remove that remark; docs/loading.md has "
            "recipes. If it is about something else, pass {ignore=}.",
            ignore=start,
        ),
    )


def _stated_unit(remark: str, must_name_angle: bool) -> str:
    """Understand only a text that says nothing else: "20 degrees C" is about the room."""
    text = _words(remark)
    if isinstance(remark, Named):  # of a path, the last two names tell
        text = _words("/".join(remark.name.split("/")[-2:]) + remark[len(remark.name) :])
    if not must_name_angle:  # a heading starts with any name
        text = re.sub(r"^\W*(?!pi\b|π)[^\W\d]+", "angle ", text)
    for name, (pattern, _) in ANGLE_UNITS.items():
        rest, found = re.subn(rf"(?<![a-z\d])(?:{pattern})(?![a-z])", " ", text)
        rest, named = re.subn(rf"(?<![a-z])(?:{_ANGLE})(?![a-z])", " ", rest)
        # "phase × π" may be the angle, or its unit.
        if found and named and not re.search(r"[\w*×°]", re.sub(rf"\b{_FILLER}\b", "", rest)):
            return name
    raise not_understood(remark, "a unit of angles")


def is_about_angles(remark: str) -> bool:
    """Tell whether a remark may give the unit of angles, known or not."""
    text = _words(remark)
    if re.search(
        rf"\bin {_ANY_UNIT}|\b(?:phase|angle)s? (?:is |are )?(?:given )?in (?!the|a\b)", text
    ):
        return True
    return bool(re.search(_ANY_UNIT, text) and re.search(rf"(?<![a-z])(?:{_ANGLE})(?![a-z])", text))
