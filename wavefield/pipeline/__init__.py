"""The steps from a case to its wind, which are the same for every engine.

There are three ways in. All start with `choice`, which picks an engine for each component.

- `planning.plan` says what a run would do, and `plan_tables` shows that.
- `running.run` makes a store: `preparation` checks the run and lays the store out, `execution`
  carries the run out on a cluster, and `writing` puts the fields into the store.
- `lazy.fields` gives the same fields with no store: `graph` records the engine's tasks for dask,
  and `lazy_source` supplies the targets.

`reseeding` makes one more seed of a finished store's case in memory, for a sweep.
"""
