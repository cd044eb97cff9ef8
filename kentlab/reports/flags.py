"""The library's advice is in Python's syntax. A reader of a report typed a command."""

import re
import shlex

from .job import ASKING, READING

OPTIONS = {"k", "target", *" ".join([*READING.values(), *ASKING.values()]).split()}
QUOTES = "'\""
PHRASES = {
    r"(?:kl\.)?load_\w+\(…, ((?:[^()]|\([^()]*\))*)\)": r"\1",
    r"counts belong in kl\.certify": "report on the file of counts itself",
    r"(?:kl\.)?load_counts(?: or kl\.Counts, for kl\.certify)?": "--as counts",
    r", or read them all with load_states": "",
    r"load it with exact=True": "pass exact=True",
    r" in (?:its )?Counts\b": "",
    r"(?<![\w-])kl\.[\w.]*\w(?:\([^()]*\))?": r"\g<0> (in Python)",
}
# name=value or name=, but not within a quoted name or a path, which are the user's own.
KEYWORD = re.compile(
    r"""(?P<quoted>(?<!\w)'[^']*'|"[^"]*")|(?<![^\s(])(?P<name>[a-z_]+)="""
    r"""(?P<value>'[^']*'|"[^"]*"|\[[^]]*\]|\([^)]*\)|\{[^}]*\}|\d+|True|)"""
    r"""(?:(?P<comma>,(?= [a-z_]+=[^\s,.]))|(?=[.,;:)]?(?:\s|$)))"""
)


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def in_flags(advice: str) -> str:
    """Rewrite keyword arguments as the options of `kentlab report`.

    >>> in_flags("Pass dims=, for example dims=(2, 3).")
    'Pass --dims, for example --dims 2,3.'
    """
    for phrase, replacement in PHRASES.items():
        advice = re.sub(phrase, replacement, advice)
    advice = re.sub(r"^\w+(?= must )", lambda m: flag(m[0]) if m[0] in OPTIONS else m[0], advice)
    return KEYWORD.sub(_option, advice)


def _option(found: re.Match[str]) -> str:
    name = found["name"]
    value = found["value"]
    if found["quoted"]:
        return found[0]
    if name not in OPTIONS:
        return f"{found[0]} (in Python)"
    if value in ("", "True", "(…)"):
        return flag(name)
    if value[0] in "[(":
        value = re.sub(r"[\s'\"]", "", value[1:-1]).rstrip(",")
    return f"{flag(name)} {shlex.quote(value.strip(value[0]) if value[0] in QUOTES else value)}"
