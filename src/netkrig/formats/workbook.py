"""Spreadsheets: xlsx, and the xls and ods that the same library reads."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

import fastexcel
import polars as pl

from netkrig.errors import InputError
from netkrig.formats import limits
from netkrig.formats.cells import trim
from netkrig.formats.headings import count_known, parse_heading
from netkrig.formats.rows import Row, table_of_rows
from netkrig.formats.source import Source, check_document_size, check_ratio
from netkrig.formats.table import Table

_CELL = re.compile(rb"""<(?:\w+:)?c [^>]{0,200}?\br=["']([A-Za-z]{1,9})(\d{1,12})["']""")
_PERCENT_STYLE = re.compile(rb'<xf [^>]*numFmtId="(9|10)"|formatCode="[0#.,]+ ?%')


def read_workbook(source: Source) -> Table:
    """Read the sheet with the most known headings: the first such, and a visible one if any."""
    try:
        shows_percent = _inspect(source) if source.data.startswith(b"PK") else False
        book = fastexcel.read_excel(source.data)
        sheets = [_load(book, name) for name in book.sheet_names]
        filled = [sheet for sheet in sheets if sheet.total_height]
        filled = [sheet for sheet in filled if sheet.visible == "visible"] or filled
        frames = {sheet.name: sheet.to_polars() for sheet in filled}
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"{source.name} is not a workbook that can be read ({str(error).splitlines()[0]}). "
            "Unpack it if it is an archive, or save it again as xlsx with no password."
        ) from None
    if not frames:
        raise InputError(f"{source.name} has no rows. Check the step that made it.")
    chosen, notes = max(frames, key=lambda name: _promise(frames[name])), list(source.notes)
    if len(frames) > 1:
        others = ", ".join(repr(name) for name in frames if name != chosen)
        notes.append(f"{source.name}: read the sheet {chosen!r} and left out {others}.")
    table = table_of_rows(_rows(frames[chosen]), source.name, notes, "row")
    if shows_percent:
        # A cell shown as 2% holds 0.02, so the heading's % no longer says what the numbers are.
        table.header[:] = [_doubt_percent(heading) for heading in table.header]
    return table


def _load(book: Any, name: str) -> Any:
    return book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")


def _rows(frame: pl.DataFrame) -> Iterator[Row]:
    for number, row in enumerate(frame.iter_rows(), 1):
        yield number, [trim(cell or "") for cell in row]


def _promise(frame: pl.DataFrame) -> tuple[int, bool]:
    known = max(count_known(cells) for _, cells in _rows(frame.head(30)))
    return min(known, 3), min(frame.shape) > 2


def _doubt_percent(heading: str) -> str:
    words, unit = parse_heading(heading)
    return " ".join(words) if unit == "%" and "loss" in words else heading


def _inspect(source: Source) -> bool:
    """Refuse a workbook too large to unpack, and tell whether it shows any cell as a percentage."""
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_document_size(unpacked, source.name)
        check_ratio(unpacked, len(source.data), source.name)
        # Unpacking here also catches a member that is longer than it declares.
        for member in archive.infolist():
            with archive.open(member) as stream:
                _check_extent(stream, source.name)
        styled = "xl/styles.xml" in archive.namelist()
        return styled and bool(_PERCENT_STYLE.search(archive.read("xl/styles.xml")))


def _check_extent(sheet: IO[bytes], name: str) -> None:
    """Refuse a sheet with a far-off cell: it is loaded as a full rectangle."""
    width, height, tail = 0, 0, b""
    while block := sheet.read(1 << 22):
        if cells := _CELL.findall(tail + block):
            width = max(width, *map(_column_number, {letters for letters, _ in cells}))
            height = max(height, *map(int, {digits for _, digits in cells}))
        tail = block[-256:]
        if width * height > limits.MAX_SHEET_CELLS:
            raise InputError(
                f"{name} has a sheet of {height:,} rows by {width:,} columns, over the limit of "
                f"{limits.MAX_SHEET_CELLS:,} cells. Delete the stray cells, or save it as CSV."
            )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters.upper())))
