"""Running the passes of all missing realizations, in a store or as a lazy graph.

`sharing` explains groups, and the two ways in which workers share them: together and alone.
"""

from collections.abc import Iterator

from wavefield.engines.blocked.arrays import Workspace
from wavefield.engines.blocked.realization_tasks import output_blocks
from wavefield.engines.blocked.realizations import (
    AMPLITUDES_TITLE,
    FIELDS_TITLE,
    SQUARING_TITLE,
    TRANSFORM_TITLE,
    BlockedRealizations,
    folder_of,
)
from wavefield.engines.blocked.sharing import Sharing
from wavefield.engines.blocked.staging import StagingWorkspace
from wavefield.engines.protocol import FieldBlock, Handle, Output, batches

ALONE_TITLE = "realizations"


def add_to_graph(recipes: BlockedRealizations, workspace: Workspace, output: Output) -> None:
    """Record the tasks of all realizations, for a lazy field."""
    list(_submit_fields(recipes, workspace, output, _missing_groups(recipes, output)))


def write_realizations(
    recipes: BlockedRealizations, workspace: StagingWorkspace, output: Output, sharing: Sharing
) -> None:
    """Make the realizations that a store lacks. Its spectra must be written."""
    recipes = recipes.from_stored_spectra()
    groups = _missing_groups(recipes, output)
    has_joined_bars = False
    while groups:
        # Chosen again and again, since a queue's workers come one by one.
        threads = workspace.tasks.threads
        count = sharing.alone(len(groups), threads)
        if count:
            _write_alone(recipes, workspace, output, groups[:count])
        else:
            count = sharing.together(threads)
            if count < len(groups) and not has_joined_bars:
                _join_bars(recipes, workspace, groups)
                has_joined_bars = True
            _write_together(recipes, workspace, output, groups[:count])
        del groups[:count]
    workspace.wait_for_removals()
    workspace.close_bars()


def _missing_groups(recipes: BlockedRealizations, output: Output) -> list[range]:
    return [group for run in output.missing for group in batches(run, recipes.chunks[0])]


def _join_bars(
    recipes: BlockedRealizations, workspace: StagingWorkspace, groups: list[range]
) -> None:
    """Give each pass one progress bar for all these groups."""
    count = sum(len(group) for group in groups)
    row_tasks = len(recipes.row_blocks)
    if recipes.target.is_coupled:
        workspace.join_bars(TRANSFORM_TITLE, row_tasks * count)
        workspace.join_bars(SQUARING_TITLE, len(recipes.column_blocks) * count)
    workspace.join_bars(AMPLITUDES_TITLE, row_tasks * count)
    workspace.join_bars(FIELDS_TITLE, len(recipes.output_parts) * len(groups))


def _submit_fields(
    recipes: BlockedRealizations, workspace: Workspace, output: Output, groups: list[range]
) -> Iterator[Handle]:
    """Make passes 1 to 3 of some groups. Return the tasks of pass 4, each submitted when taken."""
    places = [(group, block) for group in groups for block in recipes.output_parts]
    calls = [call for group in groups for call in recipes.output_calls(group)]
    return (
        output.submit(output_blocks, group, *arguments, part=block)
        for (group, block), arguments in zip(places, workspace.resolve(calls), strict=True)
    )


def _write_together(
    recipes: BlockedRealizations, workspace: StagingWorkspace, output: Output, groups: list[range]
) -> None:
    """Take some groups through each pass together, with a task for each block."""
    handles = _submit_fields(recipes, workspace, output, groups)
    workspace.run_stage(FIELDS_TITLE, len(recipes.output_parts) * len(groups), handles)
    workspace.start_removing(*(folder_of(realization) for group in groups for realization in group))


def _write_alone(
    recipes: BlockedRealizations, workspace: StagingWorkspace, output: Output, groups: list[range]
) -> None:
    """Make each group in one task."""
    handles = (
        output.submit(_all_passes, group, recipes, workspace.on_one_worker()) for group in groups
    )
    workspace.run_stage(ALONE_TITLE, len(groups), handles)


def _all_passes(
    group: range, recipes: BlockedRealizations, workspace: StagingWorkspace
) -> Iterator[FieldBlock]:
    """On a worker, make the blocks that a group lacks, yield its fields, and delete the blocks."""
    for arguments in workspace.resolve(recipes.output_calls(group)):
        yield from output_blocks(group, *arguments)  # type: ignore[arg-type]
    workspace.start_removing(*map(folder_of, group))
    workspace.wait_for_removals()
