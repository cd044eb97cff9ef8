"""Rewrite an array that Python, MATLAB, Mathematica or LaTeX printed as plain lines of numbers.

What stood around it becomes a title, such as "rho:", or a comment, such as "# × 1/2".
"""

import re

import numpy as np

from ..errors import FileError
from ..model.notation import NUMBER, QISKIT, looks_hermitian
from .cells import parse_number, rewritten, spaced_cells
from .layouts import is_flat_matrix, looks_normalised

TRACE_DEFECT = 0.2  # beyond this, a square table is no measured density matrix
_REAL = rf"[-+]?{NUMBER}"
_SPELLINGS = {
    r"Sqrt\[([^\[\]]*)\]|\\sqrt ?\{([^{}]*)\}|\\sqrt ?(\d)": r"sqrt(\1\2\3)",
    r"\b(?:np|numpy|math)\.sqrt": "sqrt",
    r"(?<!\\)\\\n": "",  # Mathematica's line continuation
    # LaTeX: fonts and subscripts, fractions, spacing, and what surrounds a matrix.
    r"\\(?:math\w+|text)\{(\w*)\}|(?<=_)\{(\w*)\}": r"\1\2",
    r"\\[dt]?frac ?(?:\{([^{}]*)\}|(\d))(?:\{([^{}]*)\}|(\d))": r"((\1\2)/(\3\4))",
    r"\$|\\hline|(?<=\\\\)\[[\d.]+[a-z]{2}\]|(?<!\\)\\[\[\],;!]": "",
    r"\\(?:begin|end)\{eq[\w*]+\}": "",
    r"\\left[(\[]\s*(?=\\begin)|(?<=\})\s*\\right[)\]]": "",
    rf"np\.(?:float|complex|int)\d*\(({_REAL}(?:{_REAL}j)?j?)\)": r"\1",  # NumPy's scalars
    rf"(?:Complex\[|\()\s*({_REAL})\s*,\s*({_REAL})\s*[\])]": r"(\1+\2j)",  # pairs (re, im)
    rf"(?m)^ *({_REAL}) \*$": r"# × \1",  # MATLAB's common factor
}
_LATEX_ARRAY = re.compile(
    r"(?s)(?:(?<=\)\))\s*)?"  # the space after a fraction in front
    r"\\begin\{(?P<kind>\w*matrix|array|tabular)\}(?:\{[lcr| ]*\})?(?P<rows>.*?)\\end\{\1\}"
)
_BRACKET = re.compile(r"[\[\]{}]")
# What may stand before an array's opening bracket.
_OPENING = re.compile(
    r"(?m)^(?:(?P<name>(?:[^\n=\[{#%]|\[\w*\]){0,200})[=:])?[ \t]*"  # "rho =", "Out[3]:"
    r"(?P<factor>[^\n\[{=:#%,;]{0,60}?)"  # "0.5*"
    r"(?P<call>(?i:[\w.]*(?:array|mat|matrix|tensor|vector|qobj|operator|complex\d*)\()*"
    r"|[A-Z]\w+)"  # "np.array(", or Julia's "ComplexF64"
    r"(?=[\[{][\s\[{]*(?:[-+(\d.Iij√S]|sqrt))"  # the bracket, and the start of a number
)
# And what may follow its closing bracket. With anything else, the brackets are just text.
_CLOSING = re.compile(
    r"(?:[\s),]|(?:shape|dtype)=(?:\([^)]*\)|[\w.'\"]+))*"  # the end of the call
    r"(?:\.?(?P<factor>[*/][^/;,][^;,]*))?"  # "/2"
    r"[\s;,.]*(//(?!\s*(?:Conj|Transp)).*)?"  # "// MatrixForm", which changes nothing
)

# What shares a line with numbers, and is set apart.
_ASIDE = re.compile(
    r"(?<=\S)[ \t]+[#%].*"  # a comment
    r"|(?i:\b(?:input_|output_)?dims *[=:] *[\[(]*\d[\d,x× \[\]()]*)"  # a statement of the dims
)


def plain_text(text: str) -> str:
    """Return `text` with each array as one line a row, and what shared a line set apart."""
    asides = [f"# {aside.strip().lstrip('#%')}" for aside in _ASIDE.findall(text)]
    lines = _without_brackets(_ASIDE.sub("", text)) + asides
    return "\n".join(line.rstrip(" ").removesuffix("\\\\") for line in lines)  # LaTeX's row end


def _without_brackets(text: str) -> list[str]:
    if re.search(r"[\d\]j,]\s+\.\.\.[\s,]|[⋮⋱]", text):
        raise FileError(
            'The printout is abbreviated with "...", so entries are missing.',
            "Save the array with np.save, or print it in full.",
        )
    text = _LATEX_ARRAY.sub(_from_latex, rewritten(text, _SPELLINGS))
    pieces = []
    position = 0
    while opening := _OPENING.search(text, position):
        end = _after_closing_bracket(text, opening.end())
        line_end = (text + "\n").index("\n", end)
        lines = _array_lines(opening, text[opening.end() + 1 : end - 1], text[end:line_end])
        if lines is None:
            pieces.append(text[position:line_end])
        else:
            pieces += [text[position : opening.start()], "\n".join(lines)]
        position = line_end
    return "".join([*pieces, text[position:]]).split("\n")


def _from_latex(found: re.Match[str]) -> str:
    rows = [" ".join(row.split()) for row in found["rows"].split("\\\\") if row.strip()]
    if found["kind"] == "tabular" or parse_number(rows[0].split("&")[0]) is None:  # it has labels
        return "\n".join(["", *rows, ""])
    return f"[{';'.join(rows).replace('&', ',')}]"


def _after_closing_bracket(text: str, start: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] in "[{" else -1
        if depth == 0:
            return bracket.end()
    raise FileError("A bracket is never closed.", "Copy the whole array, to its last bracket.")


def _array_lines(opening: re.Match[str], body: str, after: str) -> list[str] | None:
    """Return what stood around the brackets, and then the rows; or None if they hold no array."""
    name = opening["name"] or ""
    closing = _CLOSING.fullmatch(after)
    if not closing or re.search(r"(?i)dim|shape", name):
        return None
    before = opening["factor"].strip(" *").removesuffix(".")
    factor = f"{before or 1}{closing['factor'] or ''}".replace(" ", "")
    if (scale := parse_number(factor)) is None:
        return None
    lines = [f"{name.strip()}:"] if name else []
    if factor != "1":
        lines.append(f"# × {factor}")
    if QISKIT.search(call := f"# {opening['call']})"):
        lines.append(call)
    return lines + _rows(body, scale)


def _rows(body: str, scale: complex) -> list[str]:
    """Cut what stands between an array's outer brackets into one line for each row."""
    if _BRACKET.search(body):
        pieces = re.split(r"[\[{]([^\[\]{}]*)[\]}]", body)
        if stray := re.search(r"(?<!\w)\d\S*|[-*/']", " ".join(pieces[::2])):
            raise FileError(f"Cannot read {stray[0]!r} between the rows.", "Move it into a row.")
        rows = pieces[1::2]
    elif ";" in body:
        rows = body.split(";")
    else:  # line breaks make the rows of a square in MATLAB, but only wrap a vector in NumPy
        rows = [line for line in body.split("\n") if line.strip()]
        cells = [spaced_cells(row.replace(",", " ")) for row in rows]
        is_square = set(map(len, cells)) == {len(rows)}
        if not is_square or body[0] == " " or "j" in body or _could_be_ket(cells, scale):
            rows = [body]
    return [" ".join(row.split()) for row in rows]


def _could_be_ket(square: list[list[str]], scale: complex) -> bool:
    """Tell whether these lines may be a ket that happened to wrap into a square."""
    matrix = scale * np.array([[parse_number(cell) or 0 for cell in row] for row in square])
    vector = matrix.ravel()
    if not looks_hermitian(matrix) or abs(np.trace(matrix) - 1) > TRACE_DEFECT:
        return looks_normalised(vector)
    # A pure state's matrix is a unit ket too. NumPy prints each number with a point.
    is_printed = all("." in cell for row in square for cell in row)
    return is_printed and is_flat_matrix(vector) and abs(np.vdot(vector, vector) - 1) < 0.01
