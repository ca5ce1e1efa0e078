"""Where tasks run: in this process, on a local cluster, on a scheduler's workers or in a queue.

Nothing here knows of wind. Start at `connection`, whose `Cluster.connect` goes from the user's
options to checked workers. `Cluster.connect_unless_small` keeps small work in this process.

connection
    The user's choice of a cluster.
requirements, machine
    The memory and time that the work needs, and what this machine has.
clients, queues, queue_systems
    Getting a dask client: locally, from a running scheduler, or from a queue such as SLURM.
preflight
    The checks of a cluster before heavy work.
inline, dispatch
    Running stages of tasks: in this process, and on a dask client.
"""
