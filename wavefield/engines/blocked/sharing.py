"""How workers share the realizations that are made in blocks: together, or each one alone.

Together, all workers go through each pass of a few realizations, with a task for each block. That
takes the least disk, but the client and its scheduler handle every task, one after another.

Alone, one task makes all the blocks of a realization. The client then has next to nothing to do,
but every worker keeps a realization's temporary arrays in the store.

The blocks and their files are the same either way, so a run may change over at any time. A *group*
is the realizations that lie in one chunk of the fields, which is nearly always one.
"""

import math
from dataclasses import dataclass

# What the client and its scheduler spend on a task, on the machine in
# docs/explanation/performance.md.
_CLIENT_TASK_SECONDS = 8e-3
# Workers start to wait for the client well before it is busy all the time.
_MOST_CLIENT_LOAD = 0.5
# Fewer threads always work together. They lose little by it, and their progress shows each pass.
FEWEST_THREADS_ALONE = 8


@dataclass(frozen=True, kw_only=True)
class Sharing:
    """The facts that decide how one component's realizations are shared.

    Parameters
    ----------
    passes, blocks : int
        The passes that a group takes, and about how many tasks each has.
    seconds : float
        The time that one core takes for a group.
    most_alone : float
        The most groups that may be made alone at one time.
    """

    passes: int
    blocks: int
    seconds: float
    most_alone: float = math.inf

    def together(self, threads: int) -> int:
        """Return how many groups go through a pass together: four tasks for each thread."""
        return math.ceil(4 * threads / self.blocks)

    def alone(self, groups: int, threads: int) -> int:
        """Return how many of the remaining `groups` are best made alone, which may be none."""
        client_seconds = self.passes * self.blocks * _CLIENT_TASK_SECONDS
        client_load = threads * client_seconds / self.seconds
        if threads < FEWEST_THREADS_ALONE or client_load <= _MOST_CLIENT_LOAD:
            return 0
        if min(groups, threads) > self.most_alone:
            return 0
        # The last few would leave most workers idle, unless the client takes even longer for them.
        last_few = groups % threads
        return groups - last_few if last_few * client_seconds < self.seconds else groups

    def at_once(self, groups: int, threads: int) -> int:
        """Return the most groups that have temporary arrays at one time."""
        return min(groups, threads if self.alone(groups, threads) else self.together(threads))
