"""The HTML report of a store: one page that needs no scripts and no other files.

Start at `store_report.report`, which verifies a store and puts these parts together:

- `first_page`: the sheet for a design note. It takes the warnings from `overview`, the models'
  names from `case_words` and its picture from `wind_picture`.
- `line_figures`, `point_figures` and `storm_figures`: the figures, with the texts in `captions`
  and the table in `peaks`. `sampling` chooses the realizations and points that they show, and
  `total_speed` adds the mean wind. `increment_figures` shows any bursts.
- `case_table` and `check_table`: every key of the case, and every kind of check.

`page` and `style` make the HTML itself. The report of a fit uses them too.
"""
