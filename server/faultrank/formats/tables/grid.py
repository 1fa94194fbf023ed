"""A table as a rectangle of cells, and how large a file may make one."""

from faultrank.model.errors import Reason, Refusal, refusal

Grid = list[tuple[str | None, ...]]

_CELLS_FOR_ANY_FILE = 2_000_000


def invalid_file(message: str, file: str, line: int = 0) -> Refusal:
    return refusal(Reason.INVALID_FILE, message, "", file, line)


def most_cells(file_bytes: int) -> int:
    """Empty cells take memory but no room in a file, so a small file could span billions."""
    return _CELLS_FOR_ANY_FILE + file_bytes


def too_many_cells(most: int, file: str) -> Refusal:
    message = (
        f"the table spans more than {most:,} cells, the limit for a file of its size (table_cells);"
        " look for a stray cell far below or to the right of the rest"
    )
    return refusal(Reason.LIMIT_EXCEEDED, message, "table_cells", file)


def check_cells(rows: int, columns: int, file_bytes: int, file: str) -> None:
    if rows * columns > most_cells(file_bytes):
        raise too_many_cells(most_cells(file_bytes), file)
