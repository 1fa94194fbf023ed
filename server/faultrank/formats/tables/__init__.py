"""Tables as people keep them: in CSV, workbooks, Parquet or JSON.

`sheet` sees a file as a `grid` of cells and finds its `columns`. `numbers` reads cells by their
units, and `probabilities` and `scenarios` give the rows their meaning.

`workbook` reads spreadsheets, once `workbook_extent` has tried them
in a process of its own.
"""
