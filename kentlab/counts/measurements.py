"""From the names of settings and projectors to the effects on each subsystem."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import cos, sin, tau
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Advice, KentlabError, TooLargeError, one_of, refuse_unused, text_of
from ..linalg import PAULI, Array, Dims, dagger, hermitian_part, map_eigenvalues, projector

Local = tuple[Array, ...]  # each subsystem's effects, as (setting, outcome, row, column)
Setting = str | bytes | float | Iterable[object]  # letters, an angle, or a part for each subsystem
ReadoutLike = Sequence[Sequence[float]] | Array  # each qubit's chances of 0 → 1, and of 1 → 0
NamedEffects = Mapping[str, ArrayLike]  # for each letter, its effects or kets on one subsystem
Circular = Literal["H+iV", "H-iV"]  # what the letter R stands for

WRITTEN_ANGLE = r"(?i)\d ?\*?(pi|π|deg|°|rad)|^-?(pi|π)\b"
MAX_SUBSYSTEMS = 1000
MAX_MEASUREMENTS = 2**21  # settings × subsystems
MINUS = 255  # the eigenvalue −1, as a digit: −1 modulo 256
AXES = {"X": (1, 0, 0), "Y": (0, 1, 0), "Z": (0, 0, 1)}
CIRCULAR = {"H+iV": 1j, "H-iV": -1j}
UNMEASURED = np.array([np.eye(2), np.zeros((2, 2))], complex)


def setting_effects(settings: Sequence[Setting], named: NamedEffects | None) -> Local:
    """Return the effects. A setting with fewer outcomes than another is padded with zeros."""
    if named is not None and not isinstance(named, Mapping):
        raise KentlabError('effects maps a name to its list of effects, as in {"A": [E0, E1]}.')
    known = dict(zip(AXES, _along(list(AXES.values())))) | {"I": UNMEASURED}
    known |= {name: _measurement(name, effects) for name, effects in (named or {}).items()}
    used = {
        part for each in settings if np.iterable(each) for part in each if isinstance(part, str)
    }
    if named and used and not used & set(named):
        refuse_unused("no setting has one of its names", effects=named)
    return _stacked(settings, known, _along, "Bloch vectors or names from effects=")


def projector_effects(projectors: Sequence[Setting], circular: str) -> Local:
    right = CIRCULAR[one_of("circular", circular, CIRCULAR)]
    known = dict(zip("HVDARL", _onto([(1, 0), (0, 1), (1, 1), (1, -1), (1, right), (1, -right)])))
    known |= {alias: known[letter] for alias, letter in zip("01+-", "HVDA")}
    return _stacked(projectors, known, _onto, "kets, one for each subsystem")


def spelled_out(settings: Iterable[Setting]) -> list:
    """Turn bytes into text, and an angle φ into (cos φ, sin φ, 0) on every qubit."""
    listed = [text_of(each) if isinstance(each, str | bytes) else each for each in settings]
    angles = [float(each) for each in listed if isinstance(each, Real)]
    if not angles:
        return listed
    sizes = [len(each) for each in listed if isinstance(each, str | tuple | list | np.ndarray)]
    # Whole numbers are more likely a list of indices or of degrees.
    is_whole = any(angles) and all(angle.is_integer() for angle in angles)
    is_in_radians = all(abs(angle) < tau + 0.01 for angle in angles)
    if max(sizes, default=0) < 2 or is_whole or not is_in_radians:
        raise KentlabError(
            f"Cannot read the settings {', '.join(f'{angle:g}' for angle in angles[:4])}, ….",
            "A number is the angle of a parity scan, in radians up to 2π, beside a setting such "
            'as "ZZZZ" that gives the number of qubits. Otherwise name each setting, as in "XZ".',
        )
    return [
        ((cos(each), sin(each), 0.0),) * max(sizes) if isinstance(each, Real) else each
        for each in listed
    ]


def label_of(setting: Any) -> str:
    if isinstance(setting, Real):  # an angle keeps all its digits, since the parity goes with nφ
        return repr(float(setting))
    if isinstance(setting, str):
        return str(setting)
    parts = [p if isinstance(p, str) else _short(p) for p in setting]
    return ("" if all(len(part) == 1 for part in parts) else " ").join(parts)


def described(keys: list[Setting], named: NamedEffects | None) -> tuple[list[str], Local]:
    """Return the labels and the effects of a user's settings."""
    settings = spelled_out(keys)
    local = setting_effects(settings, named)
    return [label_of(k if isinstance(k, Real) else s) for k, s in zip(keys, settings)], local


def summed_out(local: Local, kept: Dims) -> Local:
    """Give each subsystem that is not `kept` one level and one outcome."""
    ignored = np.ones((len(local[0]), 1, 1, 1), complex)
    return tuple(effects if s in kept else ignored for s, effects in enumerate(local, 1))


def with_readout(local: Local, readout: ReadoutLike | None) -> Local:
    """Let each measured qubit's 0 read as 1, and its 1 as 0, with the chances given."""
    errors = checked_readout(readout, local)
    if errors is None:
        return local
    mixed = []
    for effects, (p01, p10) in zip(local, errors):
        measured = effects[:, 1].any(axis=(1, 2), keepdims=True)
        moved = (p01 * effects[:, 0] - p10 * effects[:, 1]) * measured
        mixed.append(effects + np.stack([-moved, moved], axis=1))
    return tuple(mixed)


def checked_readout(readout: ReadoutLike | None, local: Local) -> Array | None:
    if readout is None:
        return None
    if any(effects.shape[1] != 2 for effects in local):
        raise KentlabError(
            "readout is for settings with two outcomes on each subsystem.",
            Advice(
                "For others, and for single projectors, put the errors into the {effects} of the "
                "counts."
            ),
        )
    if hasattr(readout, "attrs"):
        raise KentlabError(
            Advice("{readout} has labels, which are not read."),
            "Sort it by qubit, with the chance that 0 reads as 1 first, and pass to_numpy().",
        )
    errors = _numbers(readout, float)
    if errors.shape != (len(local), 2) or not ((errors >= 0) & (errors <= 1)).all():
        raise KentlabError(
            f"readout lists, for each of the {len(local)} qubits, the chances that 0 reads as 1 "
            f"and that 1 reads as 0, as in [(0.01, 0.03)] * {len(local)}; got {readout!r}."
        )
    return errors


def _stacked(
    settings: Sequence[Setting], known: dict, make: Callable[[list], Iterable[Array]], others: str
) -> Local:
    """Look up the letters among the `known` ones, and `make` effects of all other parts."""
    rows: list[list] = []
    for setting in settings:
        parts = list(setting) if np.iterable(setting) else []
        if len(parts) > MAX_SUBSYSTEMS or len(parts) * len(settings) > MAX_MEASUREMENTS:
            raise TooLargeError(
                f"There are {len(settings):,} settings of {len(parts):,} subsystems, but the "
                f"limits are {MAX_SUBSYSTEMS:,} subsystems and {MAX_MEASUREMENTS:,} for settings "
                "× subsystems.",
                Advice("Pass fewer settings, or choose some bits with {qubits}."),
            )
        if not parts or any(isinstance(part, str) and part not in known for part in parts):
            if angle := next((s for s in settings if re.search(WRITTEN_ANGLE, str(s))), None):
                raise KentlabError(
                    f"The angle {angle!r} is no plain number.",
                    "Write each angle as a decimal number, and put its unit into the heading, "
                    'as in "phase/pi"; docs/counts.md has a recipe.',
                )
            letters = ", ".join(map(str, known))
            raise KentlabError(
                f"Cannot read {setting!r}.", f"Use the letters {letters}, or {others}."
            )
        rows.append(parts)
    if not rows:
        raise KentlabError("There are no settings.", "Pass at least one.")
    made = iter(make([part for parts in rows for part in parts if not isinstance(part, str)]))
    rows = [[known[p] if isinstance(p, str) else next(made) for p in parts] for parts in rows]
    dims = [effects.shape[-1] for effects in rows[0]]
    for setting, row in zip(settings, rows):
        if [effects.shape[-1] for effects in row] != dims:
            raise KentlabError(
                f"{setting!r} and {settings[0]!r} differ in the number or size of their "
                "subsystems.",
                "Name every subsystem in each.",
            )
    stacks = []
    for column in zip(*rows):
        stacks.append(np.zeros((len(rows), max(map(len, column)), *column[0].shape[1:]), complex))
        for padded, effects in zip(stacks[-1], column):
            padded[: len(effects)] = effects
    return tuple(stacks)


def _along(directions: list[ArrayLike]) -> Array:
    """Return the two effects of each Bloch direction."""
    vectors = _numbers(directions, float) if directions else np.zeros((0, 3))
    if not _are_directions(vectors):
        wrong = next(each for each in directions if not _are_directions(_numbers([each], float)))
        raise KentlabError(
            f"{wrong!r} is no Bloch direction.",
            Advice(
                "Give (x, y, z) of length 1 for each qubit; for an unsharp measurement, use "
                "{effects}."
            ),
        )
    spins = np.tensordot(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), PAULI[1:], 1)
    return np.stack([PAULI[0] + spins, PAULI[0] - spins], axis=1) / 2


def _are_directions(vectors: Array) -> bool:
    return vectors.shape[1:] == (3,) and bool((np.linalg.norm(vectors, axis=1) > 0.99).all())


def _onto(kets: list[ArrayLike]) -> list[Array]:
    """Return the one effect of each ket."""
    effects = []
    for amplitudes in kets:
        ket = _numbers(amplitudes, complex)
        if ket.ndim != 1 or len(ket) < 2 or not ket.any():
            raise KentlabError(f"{amplitudes!r} is no ket.", "Give each subsystem's amplitudes.")
        effects.append(projector(ket / np.linalg.norm(ket))[None])
    return effects


def _measurement(name: str, effects: ArrayLike) -> Array:
    """Accept a list of effects, or of the kets that they project on."""
    stack = _numbers(effects, complex)
    if stack.ndim > 1 and len(stack) >= MINUS:
        raise TooLargeError(f"{name!r} has more than {MINUS - 1} outcomes.", "Merge some of them.")
    stack = np.array([projector(ket) for ket in stack]) if stack.ndim == 2 else stack
    if (
        stack.ndim != 3
        or not stack.shape[1] == stack.shape[2] > 1
        or np.abs(stack - dagger(stack)).max() > 1e-5
        or np.linalg.eigvalsh(stack).min() < -1e-5
        or np.abs(stack.sum(axis=0) - np.eye(stack.shape[1])).max() > 1e-5
    ):
        raise KentlabError(
            f"The effects of {name!r} must be positive matrices, or kets, that sum to I within "
            "1e-5.",
            "Give all their digits, and add an effect for lost shots if there are any.",
        )
    stack = hermitian_part(stack)
    mend = map_eigenvalues(stack.sum(axis=0), lambda values: values**-0.5)
    return hermitian_part(mend @ stack @ mend)


def _numbers(value: object, kind: type) -> Array:
    """Return `value` as finite numbers, or else an empty array."""
    try:
        array = np.array(value, complex)
    except (TypeError, ValueError):
        return np.zeros(0)
    usable = np.isfinite(array).all() and (kind is complex or not array.imag.any())
    return (array if kind is complex else array.real) if usable else np.zeros(0)


def _short(vector: Iterable[complex]) -> str:
    thousandths = (1000 * complex(each) for each in vector)
    numbers = (complex(round(z.real), round(z.imag)) / 1000 for z in thousandths)
    return "(" + ", ".join(f"{z:g}" if z.imag else f"{z.real:g}" for z in numbers) + ")"
