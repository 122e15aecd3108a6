"""How much input the readers take. docs/formats.md lists these limits for users."""

MAX_BYTES = 2 << 30
"""One file, after decompression."""
MAX_DOCUMENT_BYTES = 512 << 20
"""One JSON or XML document, or one workbook unpacked: these grow severalfold when parsed."""
MAX_RATIO = 200
"""How many times its own size a compressed file may unpack to, once past `FREE_BYTES`."""
FREE_BYTES = 64 << 20
MAX_DEPTH = 100
"""Levels of nesting."""
MAX_CELLS = 400_000_000
"""Rows times columns of one table."""
MAX_SHEET_CELLS = 50_000_000
"""The same for a worksheet, from its first cell to its last."""


def size(count: int) -> str:
    """Return a number of bytes as people write it."""
    return f"{count / 2**30:.3g} GiB" if count >= 1000 << 20 else f"{count / 2**20:.3g} MiB"
