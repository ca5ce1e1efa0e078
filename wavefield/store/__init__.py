"""The Zarr store that a run writes: its layout, and safe reading and writing of it.

Start at `catalog.py`, whose `Store` is a store's metadata, and at `opening.py` for `open_store`.

- Where things are: `paths.py`, and `layout.py` for dimensions, chunks and attributes. Some arrays
  have a module of their own: `field_arrays.py`, `point_targets.py`, `record_arrays.py`,
  `factors.py`, `ring_factors.py`, `checkpoint.py`, `direction_labels.py` and `staged_blocks.py`.
- Bytes: `urls.py` and `location.py` reach a disk or object storage, `chunks.py` reads and writes
  whole chunks with checksums, and `checksummed_reads.py` gives xarray the same protection.
- Runs: `claim.py` lets one run write at a time, and `status.py` says how far one has come.
- Reading: `points.py` reads fields by point, and `labelled_tables.py` reads a user's own arrays.
  `neighbours.py` chooses the pairs of points whose coherence is kept, and `single_case.py` gives
  one load case of a sweep its store's attributes.
"""
