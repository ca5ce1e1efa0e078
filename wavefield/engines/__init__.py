"""The engines: the ways to make a field. Start at `protocol`, which says what an engine is.

An engine takes one or more components of a case. It says what they will cost, and submits the tasks
that make them. It does not know whether the tasks run on a cluster or are recorded as a lazy graph.

The engines, which `registry` lists:

convolution
    On a line: Gaussian waves, and the quadratic bispectrum. The simplest engines.
blocked
    The same two for a lattice that is too large for one process.
bicoherence
    On a line: any bispectrum, through the 4-D array of bicoherences.
line
    What those three have in common.
structure
    Structures and planes, point by point.

What all engines use:

request, randomness, component_plan
    What is asked of an engine, its random phases, and what it tells a plan.
bursts
    A case's intermittency: its factor, its gain, and what a plan says of it.
repair, reuse
    Removing damaged chunks, and refusing a store that was made from another case.
users_tables
    Checksums and copies of a user's large tables.
"""
