"""How people write a state: typed kets, labels such as "HV" or "|01>", and remarks on its dims.

Text is parsed, and never run. `unwrap` takes the objects of QuTiP, Qiskit, pandas and xarray
without importing those packages.
"""

from __future__ import annotations

import ast
import cmath
import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from math import prod
from typing import Any

import numpy as np

from ..errors import Advice, FileError, KentlabError, StateError, check_dimension, listing, text_of
from ..linalg import Array, Dims, dagger, kron
from .remarks import STATE_TOPICS, account_for

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
FUNCTIONS = {"sqrt": cmath.sqrt, "exp": cmath.exp, "cos": cmath.cos, "sin": cmath.sin}
# Each operator, and how many kets it may have on its left and on its right.
_OPERATORS: dict[type, tuple[Callable, str]] = {
    ast.Add: (operator.add, "00 11"),
    ast.Sub: (operator.sub, "00 11"),
    ast.Mult: (operator.mul, "00 01 10"),
    ast.Div: (operator.truediv, "00 10"),
    ast.Pow: (operator.pow, "00"),
}

_HALF = 0.5**0.5
_LETTERS = {"H": (1, 0), "V": (0, 1), "+": (_HALF, _HALF), "-": (_HALF, -_HALF)}
_NAMES = {"i": 1j, "j": 1j, "pi": cmath.pi, "e": cmath.e}
_SPELLINGS = {"⟩": ">", "〉": ">", "−": "-", "π": "pi", "·": "*", "×": "*", "^": "**"}
_TOKEN = re.compile(rf"\|[\dHV+\-, ]+>|{NUMBER}|sqrt|exp|cos|sin|pi|[ije]|\*\*|[-+*/()]|(\S)")
Labels = Sequence[object] | Array
ALPHABETS = ("0123456789", "HV", "ge", "↑↓", "ud", "+-", "DA", "RL")
LOOSE = 0.05  # how far from a state a guess at the layout may leave the data
_PART = r"(re(?:al)?|im(?:ag(?:inary)?)?)"
_SEPARATORS = " _-.:=()[]/#%"
LABELS = re.compile(r"(?i)(basis|label)[^/.]*$|(^|/)(columns|index)$")  # the latter from pandas
QISKIT = re.compile(
    r"(?i)(Statevector|DensityMatrix|Operator)\(\)"
    r"|(endian\w*|order\w*|convention)\W+(little|qiskit|reversed)"
    r"|^\W*(little.endian|qiskit.(qubit.)?order)\b(?!: (false|0))"
)


def parse_ket(text: str, dims: Dims | None) -> tuple[Array, Dims, float]:
    """Return the unit ket, its dims, and how far the rounding of its decimals could move it."""
    try:
        tokens = _tokens(text)
        labels = {t: re.sub("[|>, ]", "", t) for t in tokens if t[0] == "|"}
        dims = _system(list(labels.values()), dims)
        # Each ket and each number becomes a variable, so that a decimal can be moved.
        values = {
            f"v{i}": _product(labels[t], dims) if t in labels else complex(t)
            for i, t in enumerate(tokens)
            if t in labels or re.fullmatch(NUMBER, t)
        }
        source = " ".join(f"v{i}" if f"v{i}" in values else t for i, t in enumerate(tokens))
        tree = ast.parse(source, mode="eval").body
        ket = _unit_ket(tree, values)
        doubt = 0.0
        for i, token in enumerate(tokens):
            if "." in token:
                half = 0.5 * 10.0 ** int(Decimal(token).as_tuple().exponent)
                moved = (values | {f"v{i}": complex(token) + step} for step in (half, -half))
                doubt += max(float(np.linalg.norm(_unit_ket(tree, v) - ket)) for v in moved)
    except (SyntaxError, RecursionError, ArithmeticError, StateError) as error:
        cause = error if isinstance(error, StateError) else "Its arithmetic does not work out."
        raise StateError(
            f"Cannot read the ket {text[:80]!r}. {cause}",
            "Write it like |000> + i|111>, or 0.6|01> - sqrt(2)*exp(i*pi/4)|10>.",
        ) from None
    return ket, dims, doubt


def value_of(node: ast.expr, names: Mapping[str, complex | Array]) -> Any:
    """Return a complex number, or a ket if some of the `names` stand for kets."""
    match node:
        case ast.Constant(int() | float() | complex() as number):
            return complex(number)
        case ast.Name(name) if name in names:
            return names[name]
        case ast.UnaryOp(ast.UAdd(), operand):
            return value_of(operand, names)
        case ast.UnaryOp(ast.USub(), operand):
            return 0 - value_of(operand, names)  # no negative zero, which would flip a square root
        case ast.Call(ast.Name(name), [argument]) if name in FUNCTIONS:
            if not np.ndim(value := value_of(argument, names)):
                return FUNCTIONS[name](value)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            function, allowed = _OPERATORS[type(sign)]
            first, second = value_of(left, names), value_of(right, names)
            if f"{np.ndim(first)}{np.ndim(second)}" in allowed:
                return function(first, second)
    raise StateError("Kets may only be added to kets, and multiplied by numbers.")


def unwrap(data: Any) -> tuple[Any, Dims | None]:
    """Return the array inside `data`, and its subsystem dimensions if it knows them."""
    packages = package_of(data)
    if "qutip" in packages and hasattr(data, "full"):
        if data.type not in ("ket", "bra", "oper"):
            raise StateError(
                f"This Qobj is of type {data.type!r}.", "Pass a ket or a density matrix."
            )
        check_dimension(max(data.shape))
        data = data.dag() if data.type == "bra" else data
        array = data.full()
        dims = data.dims[0]
    elif "qiskit" in packages and (hasattr(data, "clifford") or hasattr(data, "measure_all")):
        circuit = "state.clifford.to_circuit()" if hasattr(data, "clifford") else "circuit"
        raise StateError(
            f"A {type(data).__name__} holds no amplitudes.",
            f"Pass qiskit.quantum_info.Statevector({circuit}), without any measurements.",
        )
    elif "qiskit" in packages and hasattr(data, "__array__"):
        listed = getattr(data, "dims", getattr(data, "output_dims", None))
        dims = listed() if listed else (2,) * getattr(data, "num_qubits", 0)
        check_dimension(prod(map(int, dims)))
        array = np.asarray(data)
        if prod(dims) != len(array):  # a channel
            return data, None
        array, dims = as_stated(array, array.ndim, tuple(dims), ["Qiskit order"])
    elif packages & {"pandas", "xarray"} and hasattr(data, "attrs") and np.ndim(data) in (1, 2):
        try:
            array, dims = _by_labels(data)
        except FileError as error:
            cure = Advice("{} To ignore the labels, pass data.to_numpy().", error.cure)
            raise StateError(error.cause, cure) from None
    else:
        return data, None
    sizes = tuple(int(size) for size in dims or () if size > 1)
    return array, sizes if len(sizes) > 1 else None  # one big subsystem is their default


def package_of(data: object) -> set[str]:
    return {kind.__module__.split(".")[0] for kind in type(data).__mro__}


def in_axis_order(labels: Sequence[object], what: str) -> Array:
    """Return where the labels along an axis stand, in standard order. Counting up is an order."""
    numbers = [re.fullmatch(r"(\D*)(\d+)\W?", bare(label)) for label in labels]
    if basis := read_basis(labels):
        return basis.order
    if all(numbers) and len({each[1] for each in numbers if each}) == 1 and what == "qubits":
        return np.argsort([int(each[2]) for each in numbers if each])
    raise KentlabError(
        f"Cannot tell the order of the {what} from their labels, {listing(labels, 8)}.",
        "Put them in order yourself, and pass the values alone, with to_numpy().",
    )


def read_basis(labels: Sequence[object]) -> Basis | None:
    """Return the order of `labels`, if they name each state of a product basis once."""
    words = [bare(label) for label in labels]
    if len(set(words)) != len(words) or len(words) < 2 or not all(words):
        return None
    if re.fullmatch(r"([^\W\d]*)\d+( \1\d+)+", " ".join(words)):
        words = re.findall(r"\d+", " ".join(words))  # "V1", "col_2": one name, and a count
        numbers = [int(word) for word in words]
        if sorted(numbers) in ([*range(len(words))], [*range(1, len(words) + 1)]):
            return Basis(np.argsort(numbers), None)
        words = [word.zfill(max(map(len, words))) for word in words]  # spreadsheets drop zeros
    if len(set(map(len, words))) > 1:
        return None
    levels = []
    dims = []
    for letters in zip(*(word.lower() for word in words)):
        used = set(letters)
        alphabet = next((a for a in map(str.lower, ALPHABETS) if used <= set(a)), None)
        if alphabet is None or len(used) < 2:
            return None
        levels.append([alphabet.index(letter) for letter in letters])
        if max(levels[-1]) - min(levels[-1]) >= len(used):  # a level is missing
            return None
        dims.append(len(used))
    if prod(dims) != len(words):
        return None
    return Basis(np.lexsort(levels[::-1]), tuple(dims) if len(dims) > 1 else None)


def required_basis(labels: Labels) -> Basis:
    """Like `read_basis`, for labels that must not be ignored."""
    basis = read_basis(list(labels))
    if basis is None:
        shown = listing(map(str, labels), 8)
        raise FileError(
            f"Cannot tell the order of the basis from the labels {shown}.",
            Advice(
                "Name each basis state once, those with zeros too, as in HH, HV, VH, VV or |00>, "
                "|01>, …, or remove them. For counts, use {kl.load_counts}."
            ),
        )
    return basis


@dataclass(frozen=True)
class Basis:
    """`order` lists the labels' positions in standard order; `dims` is None for plain indices."""

    order: Array
    dims: Dims | None


def in_order(values: Array, side: Labels | None, top: Labels | None) -> tuple[Array, Dims | None]:
    """Sort a table by the labels on its edges, and return it with the dims that they give."""
    rows, columns = (None if edge is None else required_basis(edge) for edge in (side, top))
    if len(values) == values.shape[1]:
        # Labels on one edge of a matrix hold for both, unless only that edge has been shuffled.
        one_sorted = values[rows.order] if rows else values[:, columns.order] if columns else values
        if looks_hermitian(values) or not looks_hermitian(one_sorted):
            rows, columns = rows or columns, columns or rows
    elif any(b and (np.diff(b.order) < 0).any() for b in (rows, columns)) and min(values.shape) > 2:
        raise FileError(
            "The labels are not in standard order, and the table is not square.",
            "Name its columns Re_… and Im_…, or sort it.",
        )
    values = values[rows.order] if rows else values
    values = values[:, columns.order] if columns else values
    return values, next((basis.dims for basis in (rows, columns) if basis and basis.dims), None)


def split_part(name: object) -> tuple[str, str] | None:
    """Return "re" or "im" and the rest, for names such as "Re_rho_01" and "rhoImag".

    >>> split_part("Re(rho)"), split_part("rho_imag"), split_part("reference")
    (('re', 'rho'), ('im', 'rho'), None)
    """
    text = re.sub(
        r"(?<=[a-z])(?=Re|Im)|(?:(?<=Re)|(?<=Im)|(?<=Real)|(?<=Imag))(?=[A-Z]\w*[a-zH-V])",
        "_",
        str(name),
    )
    found = re.search(rf"(?i)(?<![a-z]){_PART}(?:[ _]part)?(?![a-z])", text)
    if not found:
        return None
    rest = text[: found.start()].strip(_SEPARATORS) + " " + text[found.end() :].strip(_SEPARATORS)
    return found[1][:2].lower(), rest.strip()


def as_stated(
    states: Array, axes: int, dims: Dims | None, texts: list[str]
) -> tuple[Array, Dims | None]:
    """Put the last `axes` of `states` into standard order, and return them with their dims."""
    size = states.shape[-1]
    bases = [basis for text in texts if (basis := basis_in(text, size))]
    order = agreed(tuple(basis.order) for basis in bases)
    dims = agreed([dims, *(basis.dims for basis in bases)])
    if order:
        states = _taken(states, axes, order)
    if any(map(QISKIT.search, texts)):
        # Qiskit's qubit 0 is the last tensor factor. Reversed, it becomes our subsystem 1.
        sizes = dims or (2,) * (size.bit_length() - 1)
        if np.prod(sizes) != size:
            raise FileError(
                f"The dims {sizes} do not fit the size {size}.", Advice("State them with {dims}.")
            )
        states = _taken(states, axes, np.arange(size).reshape(sizes[::-1]).T.ravel())
    return states, dims


def _tokens(text: str) -> list[str]:
    """Split the text, and put a * wherever two factors stand side by side."""
    text = re.sub(rf"√\s*({NUMBER})", r"sqrt(\1)", text.translate(str.maketrans(_SPELLINGS)))
    tokens = ["("]
    for match in _TOKEN.finditer(re.sub(r">\s*⊗?\s*\|", "", text.replace("√", "sqrt"))):
        if match[1]:
            raise StateError(f"{match[1]!r} is not understood there.")
        if tokens[-1] not in (*"+-*/(", "**", *FUNCTIONS) and match[0] not in (*"+-*/)", "**"):
            # Readers disagree on whether 1/2i is i/2, and on whether 1 2 is 12.
            if match[0][0] in "0123456789." or (tokens[-2] == "/" and match[0] in "ij"):
                raise StateError(f"Put a * or brackets before {match[0]}.")
            tokens.append("*")
        tokens.append(match[0])
    return tokens[1:]


def _system(labels: list[str], dims: Dims | None) -> Dims:
    """Without `dims`, every subsystem has as many levels as the highest digit needs."""
    lengths = {*map(len, labels), *([len(dims)] if dims else [])}
    if not labels or 0 in lengths or len(lengths) > 1:
        raise StateError("Each term needs a ket with one symbol for each subsystem.")
    dims = dims or (1 + max(map(int, re.findall(r"\d", "".join(labels) + "1"))),) * len(labels[0])
    check_dimension(prod(dims))
    return dims


def _product(label: str, dims: Dims) -> Array:
    if any(size != 2 if s in _LETTERS else int(s) >= size for s, size in zip(label, dims)):
        raise StateError(Advice("|{}> does not fit {dims=}.", label, dims=dims))
    return kron(np.array(_LETTERS.get(s) or np.eye(size)[int(s)]) for s, size in zip(label, dims))


def _unit_ket(tree: ast.expr, values: Mapping[str, complex | Array]) -> Array:
    with np.errstate(all="raise", under="ignore"):
        ket = value_of(tree, {**_NAMES, **values})
    if not 1e-12 < np.linalg.norm(ket) < np.inf:
        raise StateError("It adds up to zero, or is not finite.")
    return ket / np.linalg.norm(ket)


def _by_labels(data: Any) -> tuple[Any, Dims | None]:
    array = np.asarray(data)
    with suppress(TypeError, ValueError):
        array = array.astype(complex) if array.dtype == object else array
    if array.dtype.kind not in "biufc" or not array.size:
        return data, None  # which validation explains
    if "xarray" in type(data).__module__:
        along = {c.dims: c.values for c in data.coords.values()}
        edges = [data.indexes.get(axis, along.get((axis,), [])) for axis in data.dims]
    else:
        edges = data.axes
    # Plain row numbers are no labels.
    side, top, *_ = (
        edge if len(edge) > 1 and edge != [*range(len(edge))] else None
        for edge in map(list, [*edges, []])
    )
    array, dims = in_order(array.reshape(len(array), -1), side, top)
    array = np.squeeze(array)
    texts = [statement(str(name), value, array.shape) for name, value in data.attrs.items()]
    dims = agreed([dims, *(dims_in(text, array.shape) for text in texts)])
    size = len(array)
    explained = (
        t for t in texts if dims_in(t, array.shape) or basis_in(t, size) or QISKIT.search(t)
    )
    account_for(sorted(set(texts) - set(explained)), topics=STATE_TOPICS)
    texts = [text for text in texts if not (side or top) or QISKIT.search(text)]
    return as_stated(array, array.ndim, dims, texts) if len(set(array.shape)) == 1 else (data, None)


def statement(name: str, value: Any, shape: tuple[int, ...]) -> str:
    """Put a named value into words. A list named as the basis of an array must be one."""
    value = np.squeeze(np.asarray(value, object))
    words = not any(isinstance(v, float | complex) and v not in range(4097) for v in value.flat)
    items = list(map(text_of, value.flat))
    if LABELS.search(name) and value.ndim == 1 and 2 < len(items) in shape and words:
        required_basis(items)
        return f"labels: {' '.join(map(bare, items))}"
    return f"{name}: {value.tolist() if value.ndim > 1 else ' '.join(items)}"


def bare(label: object) -> str:
    """Strip the notation around a label."""
    return re.sub(r"""[\s|<>⟨⟩〈〉'",()\[\]]|\.0$""", "", str(label))


def agreed(statements: Iterable[Any]) -> Any:
    """Return what all statements say, or None if none says anything."""
    said = set(statements) - {None}
    if len(said) > 1:
        raise FileError("It states different dims, or different orders of the basis.", "Keep one.")
    return next(iter(said), None)


def dims_in(text: str, shape: tuple[int, ...]) -> Dims | None:
    """Read "dims: 2 x 3", or QuTiP's "dims=[[2, 3], [1]]". An array's own shape is no dims."""
    found = re.search(r"(?i)\b(?:output_)?dims\b(?:\W*\[1[ ,1]*\])?[ =:,\[(]*(\d[\d.,x× ]*)", text)
    sizes = [int(n) for n in re.findall(r"(?<![.\d])\d+", found[1] if found else "") if int(n) > 1]
    is_shape = sorted(sizes) == sorted(n for n in shape if n > 1)
    return tuple(sizes) if len(sizes) > 1 and not is_shape else None


def looks_hermitian(array: Array) -> bool:
    if array.ndim < 2 or array.shape[-1] != array.shape[-2]:
        return False
    return bool(np.linalg.norm(array - dagger(array)) <= 2 * LOOSE * np.linalg.norm(array))


def basis_in(text: str, size: int) -> Basis | None:
    """Find a list of all basis states, as in "basis: HH, VH, HV, VV"."""
    words = re.findall(r"[\w+↑↓-]+", text)
    starts = range(len(words) - size + 1) if 2 < size > len(words) - 20 else ()
    found = (read_basis(words[start : start + size]) for start in starts)
    return next((basis for basis in found if basis and (basis.dims or words[0] == "labels")), None)


def _taken(states: Array, axes: int, order: Sequence[int] | Array) -> Array:
    return states.take(order, -1).take(order, -2) if axes == 2 else states.take(order, -1)
