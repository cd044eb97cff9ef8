"""The one protocol of every answer, and `verify` and `load_result`, which know nothing else.

A new kind of answer is one module with a subclass of `Answer`, exported by `kentlab`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from ..errors import Advice, KentlabError, VerificationError
from ..model.cards import VERDICT_COLOURS, Card, Rows
from ..model.partitions import Partition
from ..model.question import Question, Settings
from ..model.state import State
from ..proofs.mixture import Mixture
from .evidence import Witness
from .wording import Verdict

if TYPE_CHECKING:  # xarray is slow to import, so only files load it
    import xarray as xr


class Format(NamedTuple):
    """The name of a kind of file, and its newest version. `docs/files.md` has the layouts."""

    kind: str
    version: int


class Exhibits(NamedTuple):
    """The data and the evidence of an answer, for a front end to draw."""

    state: State | None = None
    counts: Card | None = None
    witness: Witness | None = None
    mixture: Mixture | None = None


class Answer(Card, ABC):
    """A claim that carries its evidence. It shows itself through `as_card`."""

    FORMAT: ClassVar[Format]

    @property
    @abstractmethod
    def question(self) -> Question:
        """Which products of which parties count as not entangled."""

    @property
    @abstractmethod
    def verdict(self) -> Verdict:
        """What is shown: "entangled", "separable" or "undecided"."""

    @abstractmethod
    def recheck(self) -> None:
        """Raise unless the evidence proves every claim. No solver may take part."""

    @abstractmethod
    def to_dataset(self) -> xr.Dataset:
        """Return all that `recheck` needs, in the newest version of `FORMAT`."""

    @classmethod
    @abstractmethod
    def from_dataset(cls, data: xr.Dataset) -> Self:
        """Undo `to_dataset`, for the version in the attribute `format_version`."""

    @classmethod
    def is_in(cls, data: xr.Dataset) -> bool:
        """Tell this class from another that shares its format."""
        return True

    def exhibits(self) -> Exhibits:
        return Exhibits()

    def save(self, path: str | PathLike[str]) -> None:
        """Write the data, the claim and its evidence to a netCDF file for `kentlab.load_result`."""
        from .netcdf import write_dataset

        write_dataset(self.to_dataset(), path, *self.FORMAT)

    def card_colour(self) -> str:
        return VERDICT_COLOURS[self.verdict]


class Bound(Answer):
    """An answer that bounds E from below. A depth, or a report, combines several on the same data.

    Attributes
    ----------
    is_statistical
        The claim holds at a confidence. Several such claims hold together only if they are read
        from the weakest, up to the first that fails.
    misfit, is_withdrawn
        How far the data are from their description, and whether that rules out any verdict.
    """

    is_statistical: ClassVar[bool] = False
    lower: float
    k: int | None
    max_block: int | None
    parties: Partition
    witness: Witness
    settings: Settings
    stopped_by: str | None
    misfit: float = 0.0
    is_withdrawn: bool = False

    if TYPE_CHECKING:  # a subclass may hold these as fields, or derive them

        @property
        def tolerance(self) -> float: ...
        @property
        def notes(self) -> tuple[str, ...]: ...

    @property
    def width(self) -> float:
        """How far above `lower` a proved upper bound lies, or 0 if there is none."""
        return 0.0

    @property
    def caveat(self) -> str:
        return ""

    @abstractmethod
    def premises(self) -> Hashable:
        """Return the data and the assumptions, in which combined bounds must agree."""

    def block_sizes(self) -> range:
        """Return every `max_block` for which this is the very same test."""
        return range(self.max_block or 1, (self.max_block or 0) + 1)

    def qualified(self, claim: str, tolerance: float) -> str:
        """Return the headline of a claim with this tolerance, whose weakest step is this bound."""
        return claim

    @abstractmethod
    def fine_print(self, tolerance: float | None, in_doubt: bool) -> Rows:
        """Say what a claim rests on. `tolerance` is None if there is no verdict to survive."""

    @abstractmethod
    def finding(self) -> str:
        """Say in one line what was found."""

    @abstractmethod
    def report_rows(self, every: Sequence[Self]) -> Rows:
        """Give the conditions of `every` bound in a report, of which this is the strongest."""

    @abstractmethod
    def report_method(self, every: Sequence[Self]) -> str:
        """Say what was done for that report, as a paper would."""

    @abstractmethod
    def shared_dataset(self) -> xr.Dataset:
        """Return the part of `to_dataset` that combined bounds store once."""

    @abstractmethod
    def own_dataset(self) -> xr.Dataset:
        """Return the rest."""

    @classmethod
    @abstractmethod
    def from_parts(cls, shared: xr.Dataset, parts: Iterable[xr.Dataset]) -> list[Self]:
        """Undo those two."""

    def to_dataset(self) -> xr.Dataset:
        return self.shared_dataset().merge(self.own_dataset(), combine_attrs="no_conflicts")

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Self:
        return cls.from_parts(data, [data])[0]


def verify(result: Answer) -> bool:
    """Return True if the evidence proves the answer, and raise `VerificationError` if not.

    No solver runs, or is even imported.

    >>> import kentlab as kl
    >>> kl.verify(kl.measure(kl.states.w(3), k=3))
    True
    """
    if not isinstance(result, Answer):
        raise KentlabError(
            f"verify takes an answer, such as that of measure, not a {type(result).__name__}.",
            "For a file, use verify(load_result(path)).",
        )
    try:
        result.recheck()
    except VerificationError:
        raise
    except KentlabError as error:
        cause = Advice("The question itself is invalid. {}", error.cause)
        raise VerificationError(cause, error.cure) from error
    return True


def load_result(path: str | PathLike[str]) -> Answer:
    """Read the answer that `save` wrote. Loading proves nothing: pass it to `verify`."""
    from .netcdf import damage_reported, kind_of, read_dataset

    candidates = classes_of(kind_of(Path(path).expanduser())) or classes_of("kentlab result")
    data = read_dataset(path, *candidates[0].FORMAT)  # which says what any other file is
    with damage_reported(path):
        (found,) = (each for each in candidates if each.is_in(data))
        return found.from_dataset(data)


def is_saved_answer(content: bytes) -> bool:
    """Tell a file for `load_result` from other HDF5, even if it is damaged."""
    if not content.startswith(b"\x89HDF"):
        return False
    _import_exported_classes()
    return any(each.FORMAT.kind.encode() in content for each in _subclasses())


def classes_of(kind: str | None) -> list[type[Answer]]:
    """Return the classes that are saved as this kind of file."""
    if kind and all(each.FORMAT.kind != kind for each in _subclasses()):
        _import_exported_classes()
    return list(dict.fromkeys(each for each in _subclasses() if each.FORMAT.kind == kind))


def _subclasses(base: type[Any] = Answer) -> Iterator[type[Answer]]:
    """Yield those that declare a format themselves."""
    for each in base.__subclasses__():
        if "FORMAT" in vars(each):
            yield each
        yield from _subclasses(each)


def _import_exported_classes() -> None:
    """The package imports some of them only at their first use."""
    package = import_module("kentlab")
    for name in (name for name in package.__all__ if name[0].isupper()):
        with suppress(ImportError):  # the paper's kit works without the other folders
            getattr(package, name)
