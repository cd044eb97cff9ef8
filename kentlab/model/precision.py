"""How far each of a user's numbers may be off.

The rule: numbers count as rounded to the fewest significant digits that write them all, up to a
common factor, and never to more than six. The factor undoes a normalisation after the rounding.
"""

from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from ..linalg import Array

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


def _is_short(numbers: Array, digits: int, noise: Array) -> Array:
    place = _last_place(numbers, digits)
    return np.abs(numbers - place * (numbers / place).round()) <= noise


def _last_place(numbers: Array, digits: int) -> Array:
    decades = DECADES.searchsorted(np.abs(numbers) * (1 + DOUBLE))
    return DECADES[decades] / 10**digits


def _magnitudes(array: Array) -> Array:
    """Return the largest distinct sizes of the real and imaginary parts, in falling order."""
    parts = np.append(array.real[array.real != 0], array.imag[array.imag != 0])
    sizes = np.unique(np.abs(parts.astype(float)))[::-1]
    return sizes[np.diff(sizes, prepend=np.inf) < -DOUBLE * sizes][:SAMPLE]
