"""What the file formats write: columns, and pages of values in the archive's form."""

import marshal
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, Protocol, TypeAlias

from attrs import define

from asyncperp.archive._arrow import Extent, extent_of
from asyncperp.archive._columns import Column

Page: TypeAlias = Sequence[Sequence[Any]]


class Table(Protocol):
    @property
    def columns(self) -> list[Column]: ...

    def pages(self) -> Iterable[Page]: ...

    def extents(self) -> list[Extent]: ...


def measured(table: Table) -> list[Extent]:
    """The extents of a table that has no quicker way to them than reading itself."""
    found = [Extent()] * len(table.columns)
    for page in table.pages():
        for index, values in enumerate(zip(*page, strict=True)):
            found[index] = Extent._make(map(max, found[index], extent_of(values)))
    return found


@define
class Spool:
    """Pages kept in a temporary file, for output that must not start before its input is whole."""

    columns: list[Column]
    _file: IO[bytes]
    _count: int = 0

    def append(self, page: Page) -> None:
        if page:
            marshal.dump(list(page), self._file)
            self._count += 1

    def pages(self) -> Iterator[Page]:
        self._file.seek(0)
        for _ in range(self._count):
            yield marshal.load(self._file)

    def extents(self) -> list[Extent]:
        return measured(self)
