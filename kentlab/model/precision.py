"""How well an input is known. A violation that its last digits could explain shows nothing.

The rule: numbers count as rounded to the fewest significant digits that write them all, up to a
common factor, and never to more than six. The factor undoes a normalisation after the rounding.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import cast

import numpy as np

from ..linalg import Array, Dims
from .noise import Noise, Visibilities, error_gain

FLOOR = 5e-6  # of the largest number: half a unit in the sixth digit, the last of single precision
COARSEST = 0.005  # a state that was rescaled had at least two decimals
PATTERN = 9  # multiples of one number up to this, as in (1, 0, 0, 2)/√5, are exact
FEW = 3  # so few distinct values come close to short numbers by chance
SAMPLE = 64  # the largest distinct values, which are enough to tell
DECADES = 10.0 ** np.arange(-9, 7)

# How far a factor may have moved the largest number, in units of its last digit.
NORMALISED = 2
NOISY = 20  # more white noise than this outweighs the rounding
ANY = 0

# What may have happened to a unit ket or a state after it was rounded.
DOUBLE = 1e-14
SINGLE = 2e-7
PRINTED = 1e-6


@dataclass(frozen=True)
class Precision:
    """How far a state's matrix may lie from the state that its author meant.

    Attributes
    ----------
    entries
        The most by which the real or the imaginary part of an entry may be off.
    distance
        A further doubt in trace distance, as the digits of a ket leave.
    moved
        How far a repair moved the input.
    given
        Whether a user gave the matrix, which may then hold errors that it does not show.
    """

    entries: float = 0.0
    distance: float = 0.0
    moved: float = 0.0
    given: bool = False

    def doubt(self, operator: Array) -> float:
        """Return the most by which Tr(Lρ) may be off, for 0 ≤ L ≤ I."""
        weight = sensitivity(operator) if self.entries else 0
        return self.entries * weight + self.distance + self.moved

    def as_distance(self, size: int) -> Precision:
        """Return a precision that holds in any basis: Σ|Re L| + |Im L| ≤ √2·d^1.5."""
        return replace(
            self, entries=0.0, distance=self.distance + self.entries * 2**0.5 * size**1.5
        )

    def scaled(self, share: float, entries: float = 1) -> Precision:
        """Return the precision of `share` of the state, after `entries` entries were added up."""
        distance = share * self.distance
        moved = share * self.moved
        return Precision(share * entries * self.entries, distance, moved, self.given)

    def with_noise(self, dims: Dims, visibility: Visibilities, noise: Noise) -> Precision:
        """No channel increases a trace distance, and white noise scales it."""
        shrunk = self.scaled(cast(float, visibility) if noise == "white" else 1)
        return replace(shrunk, entries=self.entries * error_gain(dims, visibility, noise))


def sensitivity(operator: Array) -> float:
    """Return Σ|Re L| + |Im L|: how far Tr(Lρ) can move if each entry of ρ moves by up to 1."""
    return float(np.abs(operator.real).sum() + np.abs(operator.imag).sum())


def precision_of(array: Array, written: float, moved: float) -> Precision:
    """Return the precision of a state made from `array`, whose digits leave `written` open."""
    array = array.astype(complex, copy=False)
    if array.ndim == 1:
        norm = float(np.linalg.norm(array))
        ket = array / norm
        error = max(written / norm, ket_error(ket, written / norm))
        return Precision(0.0, _length(ket, error), moved, True)

    trace = float(np.trace(array).real)
    matrix = array / trace
    error = max(written / trace, FLOOR * float(np.abs(matrix).max()))
    # The state is the array over its trace, and the trace has digits of its own.
    distance = min(len(array) * error, abs(trace - 1))
    hidden = matrix_error(matrix, written / trace)
    if hidden > max(error, 6 * written / trace):  # a factor that saves no whole digit is chance
        error = hidden
        distance = len(array) * hidden  # after a rescaling, the trace tells nothing
    if inside := ket_inside(matrix):
        ket, share = inside
        distance += share * _length(ket, ket_error(ket, written / trace, any_phase=True))
    return Precision(error, distance, moved, True)


def large_ket_precision(
    values: Array, norm: float, size: int, written: float | None, known: Precision
) -> Precision:
    """Add the doubt about a ket of this `size`, in one pass over its `values` and with no copy.

    A trace distance cannot grow under a partial trace, so it holds for every marginal.
    """
    is_complex = values.dtype.kind == "c"
    largest = np.zeros(0, np.result_type(values.real.dtype, np.float16))
    for start in range(0, len(values), 2**16):
        block = np.ascontiguousarray(values[start : start + 2**16])
        parts = np.abs(block.view(block.real.dtype) if is_complex else block)
        floor = largest[0] if len(largest) == 4 * SAMPLE else 0
        if parts.max() > floor:
            largest = np.union1d(largest, parts[parts > floor])[-4 * SAMPLE :]
    written = (array_error(largest) if written is None else written) / norm
    sample = np.repeat(largest.astype(float), 3) / norm  # each size may stand for many terms
    error = max(written, ket_error(sample, written), FLOOR * sample.max() * (1 + is_complex) ** 0.5)
    return replace(known, distance=error * (size * (1 + is_complex)) ** 0.5)


def array_error(array: Array) -> float:
    """Return what the digits of an array leave open, once it is written out."""
    parts = _magnitudes(array)
    with np.errstate(over="ignore"):
        was_single = (parts == parts.astype(np.float32)).all()  # whatever its type is now
    info = np.finfo(
        np.float16 if array.dtype == np.float16 else np.float32 if was_single else float
    )
    # Leaving out the type's last digit or two undoes the dust of arithmetic on decimals.
    written = written_error(f"{part:.{min(info.precision, 14)}g}" for part in parts)
    return max(written, float(info.eps) * float(parts.max(initial=0)))


def written_error(numbers: Iterable[str]) -> float:
    """Return half a unit in the last place that these decimal numbers share.

    Writers drop trailing zeros, so most numbers decide, not the shortest. A fixed count of
    decimals and a fixed count of significant digits are both allowed for.

    >>> written_error(["0.80", "0.46", "0"]), written_error(["0.457", "0.00123", "4.56e-7"])
    (0.005, 0.0005)
    """
    values = [abs(value) for value in map(Decimal, numbers) if value.is_finite() and value]
    dust = max(values, default=0) * Decimal("1e-7")
    values = [value for value in values if value > dust and str(value) != "1"]
    if all(value.as_tuple().exponent == 0 and value < 10 for value in values):
        return 0.0  # small whole numbers, as in the ket (1, 1, 2, 2)
    places = sorted(int(value.as_tuple().exponent) for value in values)
    digits = max(len(value.as_tuple().digits) for value in values)
    return 0.5 * 10.0 ** max(places[(len(places) - 1) // 3], max(values).adjusted() + 1 - digits)


def ket_error(ket: Array, written: float, any_phase: bool = False) -> float:
    """Return the error of a unit ket's entries. With `any_phase`, the factor may be complex."""
    parts = _magnitudes(ket)
    errors = [FLOOR * np.abs(ket).max()]
    if np.count_nonzero(np.abs(ket) > DOUBLE) > 2:  # rounding cannot entangle only two terms
        errors.append(_hidden_error(parts, written, NORMALISED))
        # A printout may give the real parts one digit fewer than the imaginary ones.
        errors.append(_hidden_error(parts, 10 * written, ANY))
        if any_phase and ket.imag.any():  # too many factors to try five digits, so assume them
            entries = np.unique(ket.round(15))
            largest_first = entries[np.argsort(-np.abs(entries))[:SAMPLE]]
            errors += [FLOOR, _hidden_error(largest_first, written, NORMALISED, most_digits=4)]
    return float(max(errors))


def _magnitudes(array: Array) -> Array:
    """Return the largest distinct sizes of the real and imaginary parts, in falling order."""
    parts = np.append(array.real[array.real != 0], array.imag[array.imag != 0])
    sizes = np.unique(np.abs(parts.astype(float)))[::-1]
    return sizes[np.diff(sizes, prepend=np.inf) < -DOUBLE * sizes][:SAMPLE]


def _hidden_error(values: Array, written: float, reach: int, most_digits: int = 5) -> float:
    """Return half a unit in the last digit, if a factor makes short numbers of all `values`.

    The largest comes first, and each short number that it could have been gives a factor to try.
    """
    own_noise = np.clip(2 * written, DOUBLE, PRINTED)
    values = values[np.abs(values) > own_noise / 2]
    if len(values) < 2:
        return 0.0
    if step := _pattern_step(values, own_noise):  # exact, unless it is a large state in hundredths
        return step / 2 if 0.009 < step < 0.011 else 0.0
    largest, second, smallest = np.abs(values[[0, 1, -1]])
    any_phase = np.iscomplexobj(values)
    parts = np.append(values[1:], 1j * values[1:]) if any_phase else values[1:]
    for digits in range(2, most_digits + 1):
        # Allow for a passage through single precision, unless that would let chance fit too.
        is_coarse = digits <= FEW and smallest > 5e-4 and not any_phase
        is_telling = reach == NORMALISED and (len(values) > FEW or is_coarse)
        noise = max(own_noise, SINGLE) if is_telling else own_noise
        factors = _short_numbers(largest, digits, reach, any_phase) / values[0]
        for part in parts:
            factors = factors[_is_short((factors * part).real, digits, noise * np.abs(factors))]
            if not factors.size:
                break
        else:
            error = np.max(_last_place(np.abs(factors) * largest, digits) / np.abs(factors)) / 2
            # Beside one large entry, as in (1, ε, ε²), it is the digits of the others that matter.
            return float(min(error, COARSEST, max(second / 20, smallest / 2)))
    return 0.0


def _pattern_step(values: Array, noise: float) -> float:
    """Return the size of which all values are small multiples, or 0."""
    for count in range(1, PATTERN + 1):
        step = values[0] / count
        if np.abs(values - step * (values / step).round()).max() <= noise:
            return float(abs(step))
    return 0.0


def _short_numbers(size: float, digits: int, reach: int, any_phase: bool) -> Array:
    """Return the numbers with so many digits that lie within `reach` of this size."""
    if reach == ANY:
        return np.arange(10 ** (digits - 1), 10**digits)
    imaginary = np.zeros(1)
    if any_phase:  # a factor i changes no digits, so let the real part be the larger
        short = np.outer(np.arange(1 - 10**digits, 10**digits), 0.1 ** (digits + np.arange(4)))
        imaginary = short[np.abs(short) < 0.75 * size]
    real = np.sqrt(size**2 - imaginary**2)
    place = _last_place(real, digits)
    real = place * ((real / place).round() + np.arange(-reach, reach + 1)[:, None])
    return (real + 1j * imaginary if any_phase else real)[real > 0]


def _last_place(numbers: Array, digits: int) -> Array:
    decades = DECADES.searchsorted(np.abs(numbers) * (1 + DOUBLE))
    return DECADES[decades] / 10**digits


def _is_short(numbers: Array, digits: int, noise: Array) -> Array:
    place = _last_place(numbers, digits)
    return np.abs(numbers - place * (numbers / place).round()) <= noise


def _length(ket: Array, error: float) -> float:
    """Return the length of a change by `error` to each real number in `ket`."""
    return error * (ket.size * (2 if ket.imag.any() else 1)) ** 0.5


def matrix_error(matrix: Array, written: float) -> float:
    """Return the error that the entries hide, after a division by the trace or white noise."""
    diagonal = matrix.diagonal().real
    coherences = _magnitudes(np.triu(matrix, 1))
    errors = [_hidden_error(_magnitudes(np.append(coherences, diagonal)), written, NORMALISED)]
    # White noise only scales the coherences, and the differences along the diagonal.
    for values in (coherences, _magnitudes(np.append(coherences, diagonal - diagonal.min()))):
        reach = ANY if len(values) > FEW else NOISY
        errors.append(_hidden_error(values, written, reach, most_digits=4))
    return max(errors)


def ket_inside(matrix: Array) -> tuple[Array, float] | None:
    """Return ψ and p if the matrix is p·|ψ><ψ| + (1 − p)·I/d. Products hide the digits of ψ."""
    size = len(matrix)
    share = max(0.0, (size * np.vdot(matrix, matrix).real - 1) / (size - 1)) ** 0.5
    pivot = matrix.diagonal().real.argmax()
    column = matrix[:, pivot] - (1 - share) / size * (np.arange(size) == pivot)
    length = np.linalg.norm(column)
    is_pure = length > FLOOR and abs(length**2 - share * column[pivot]) < FLOOR * length
    return (column / length, share) if is_pure else None
