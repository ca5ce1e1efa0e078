"""A case: everything that the user asks for, read and checked.

Start at `schema.Case`, which joins the parts, and at `load.load_case`, which reads a case file.

- The parts: `domain` (with `nodes`, `structure` and `plane`), `component`, `ensemble` and
  `sensors`. The wind and the models of turbulence are in `wavefield.models`.
- Reading the file: `toml_reading`, and `changes` for `--set` and the rows of a sweep.
- Checking what was given: `key_checks`, `model_choice`, `user_functions`, `point_bispectrum`,
  `pointwise` and `plane_mixing`.
  `key_tables` lists the class that holds the keys of each table of a case file.
- What follows from a case: `points`, `relative_std`, `summary` and `case_notes`.
- A case in a store: `identity` (fingerprints), `stored_case` and `profile_revision`.
- `readers/` reads the files that a case names, `warnings/` finds what is implausible in a case,
  and `toml_text` writes case files.
"""
