"""Reading users' tables: delimited text, workbooks and archives, however they were saved.

There are two readers to start from:

- `table.read_table` reads a small table whole, and refuses any fault. It is for nodes, spectra,
  profiles and histories. `page_breaks` finds the lines that it passes over.
- `stream.read_blocks` reads a long logger file in blocks, and counts its faults. `row_repair`
  sorts out its irregular lines.

Both stand on the same steps. `packed` and `workbook` unpack a file, and `text` decodes its bytes,
unless `binary` finds that they are no text.
`named_header` finds a header whose names are known, and `header_search` any header; each gives a
`layout.TableLayout`. `cells` reads one cell, `units` one unit, and `preamble` judges the lines
above the header.
"""
