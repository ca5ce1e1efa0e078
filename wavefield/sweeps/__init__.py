"""Sweeps: one case, run for each row of a table of load cases. Start at `sweeping.py`.

1. `table` reads the rows, and gives each a name and a seed of its own. `options` holds the rest of
   the request.
2. `checking` builds and checks every row's case, before any is run.
3. `scheduling` runs the rows on one cluster, a few at a time, and passes factors between them.
   `stages` takes one row through its run, its verification and its files. `twins` is the short
   way, with no store, for a row of which only a solver's files are wanted.
4. `folder` keeps each row's state in the sweep's folder, so that a sweep resumes, and two sweeps
   can share a folder. `summary` shows those states, and `opening` joins the stores.
"""
