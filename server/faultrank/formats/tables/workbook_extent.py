"""A program that tells whether the workbook on its standard input spans too many cells.

The reader lays out a sheet as a full rectangle, up to its farthest cell, before it can say how
large that is. Here its memory is capped, so the worst that a stray cell can do is end this process.
"""

import resource
import sys
from pathlib import Path

TOO_LARGE = 3
"""The exit status. A signal means the same, since the reader aborts when it is out of memory."""
_BYTES_PER_CELL = 64
_SPARE_BYTES = 256 << 20


def _cap_memory(allowance: int) -> None:
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    cap = pages * resource.getpagesize() + allowance
    current, _ = resource.getrlimit(resource.RLIMIT_AS)
    if current != resource.RLIM_INFINITY:
        cap = min(cap, current)
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _main(most_cells: int) -> int:
    import fastexcel

    content = sys.stdin.buffer.read()
    if sys.platform == "linux":
        _cap_memory(_BYTES_PER_CELL * most_cells + _SPARE_BYTES)
    cells = 0
    try:
        book = fastexcel.read_excel(content)
        for name in book.sheet_names:
            sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            cells += sheet.total_height * sheet.width
            if cells > most_cells:
                return TOO_LARGE
    except fastexcel.FastExcelError:
        pass  # The real reading stops at the same place, and reports it.
    return 0


if __name__ == "__main__":
    sys.exit(_main(int(sys.argv[1])))
