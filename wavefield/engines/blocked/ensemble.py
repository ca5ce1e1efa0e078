"""Running the passes of all missing realizations, in a store or as a lazy graph.

`sharing` explains groups, and the two ways in which workers share them: together and alone.
"""

from collections.abc import Callable, Iterator
from typing import Protocol

from wavefield.engines.blocked.arrays import Arguments, Workspace
from wavefield.engines.blocked.sharing import Sharing
from wavefield.engines.blocked.staging import StagingWorkspace
from wavefield.engines.protocol import FieldBlock, Handle, Output, batches

FIELDS_TITLE = "fields"
ALONE_TITLE = "realizations"


class Recipes(Protocol):
    """The passes that make a realization in blocks, on a long line or on a wide plane.

    The last pass makes the fields. The arrays of the others lie in `folder_of` the realization.
    """

    @property
    def chunks(self) -> tuple[int, ...]:
        """Those of the fields."""

    @property
    def earlier_passes(self) -> dict[str, int]:
        """The number of blocks in each pass but the last, by the pass's title."""

    @property
    def output_parts(self) -> list[slice]:
        """The positions of each block of the last pass."""

    @property
    def output_function(self) -> Callable[..., Iterator[FieldBlock]]:
        """Runs the last pass on one block, from a group and the arguments of `output_calls`."""

    def output_calls(self, realizations: range) -> list[Arguments]:
        """Return a group's arguments for each of `output_parts`."""


def folder_of(realization: int) -> str:
    """Return the staging subfolder for the temporary arrays of one realization."""
    return f"realization-{realization}"


def add_to_graph(recipes: Recipes, workspace: Workspace, output: Output) -> None:
    """Record the tasks of all realizations, for a lazy field."""
    list(_submit_fields(recipes, workspace, output, _missing_groups(recipes, output)))


def write_realizations(
    recipes: Recipes,
    workspace: StagingWorkspace,
    output: Output,
    sharing: Sharing,
    for_workers: Handle,
) -> None:
    """Make the realizations that a store lacks.

    `for_workers` are the same recipes as a task gets them, with values in place of any handles.
    """
    groups = _missing_groups(recipes, output)
    has_joined_bars = False
    while groups:
        # Chosen again and again, since a queue's workers come one by one.
        threads = workspace.tasks.threads
        count = sharing.alone(len(groups), threads)
        if count:
            _write_alone(for_workers, workspace, output, groups[:count])
        else:
            count = sharing.together(threads)
            if count < len(groups) and not has_joined_bars:
                _join_bars(recipes, workspace, groups)
                has_joined_bars = True
            _write_together(recipes, workspace, output, groups[:count])
        del groups[:count]
    workspace.wait_for_removals()
    workspace.close_bars()


def _missing_groups(recipes: Recipes, output: Output) -> list[range]:
    return [group for run in output.missing for group in batches(run, recipes.chunks[0])]


def _join_bars(recipes: Recipes, workspace: StagingWorkspace, groups: list[range]) -> None:
    """Give each pass one progress bar for all these groups."""
    count = sum(len(group) for group in groups)
    for title, blocks in recipes.earlier_passes.items():
        workspace.join_bars(title, blocks * count)
    workspace.join_bars(FIELDS_TITLE, len(recipes.output_parts) * len(groups))


def _submit_fields(
    recipes: Recipes, workspace: Workspace, output: Output, groups: list[range]
) -> Iterator[Handle]:
    """Make some groups' earlier passes. Return the last one's tasks, each submitted when taken."""
    places = [(group, block) for group in groups for block in recipes.output_parts]
    calls = [call for group in groups for call in recipes.output_calls(group)]
    return (
        output.submit(recipes.output_function, group, *arguments, part=block)
        for (group, block), arguments in zip(places, workspace.resolve(calls), strict=True)
    )


def _write_together(
    recipes: Recipes, workspace: StagingWorkspace, output: Output, groups: list[range]
) -> None:
    """Take some groups through each pass together, with a task for each block."""
    handles = _submit_fields(recipes, workspace, output, groups)
    workspace.run_stage(FIELDS_TITLE, len(recipes.output_parts) * len(groups), handles)
    workspace.start_removing(*(folder_of(realization) for group in groups for realization in group))


def _write_alone(
    recipes: Handle, workspace: StagingWorkspace, output: Output, groups: list[range]
) -> None:
    """Make each group in one task."""
    handles = (
        output.submit(_all_passes, group, recipes, workspace.on_one_worker()) for group in groups
    )
    workspace.run_stage(ALONE_TITLE, len(groups), handles)


def _all_passes(
    group: range, recipes: Recipes, workspace: StagingWorkspace
) -> Iterator[FieldBlock]:
    """On a worker, make the blocks that a group lacks, yield its fields, and delete the blocks."""
    for arguments in workspace.resolve(recipes.output_calls(group)):
        yield from recipes.output_function(group, *arguments)
    workspace.start_removing(*map(folder_of, group))
    workspace.wait_for_removals()
