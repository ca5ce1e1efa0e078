"""The checks that all suites share: of neighbouring points, of independence, and against U(t)."""

from dataclasses import replace
from operator import itemgetter

import numpy as np

from wavefield.store.catalog import Store
from wavefield.verification.comparison_sample import ComparisonSpec, SignatureSpec
from wavefield.verification.family import CheckFamily
from wavefield.verification.neighbours import NeighbourChecks
from wavefield.verification.round_off import RoundOff
from wavefield.verification.signatures import realizations_with_signatures
from wavefield.verification.suites.protocol import ComponentChecks

_MOST_TIME_PARTS = 32
_ROWS_FOR_A_TIME_PART = 8


def with_comparisons(
    checks: ComponentChecks,
    *,
    store: Store,
    component: str,
    neighbours: NeighbourChecks,
    signature: SignatureSpec,
) -> ComponentChecks:
    """Return a suite's own checks, with those of neighbours, of independence and of a storm."""
    modulation = store.modulation()
    time_parts = 0
    # Records are not steady, and they show a changed U(t) themselves.
    if modulation is not None and not store.has_records(component):
        time_parts = min(_MOST_TIME_PARTS, store.rows // _ROWS_FOR_A_TIME_PART)
    families = [*checks.families, *neighbours.families]
    if time_parts > 1:
        families.append(_storm_family(RoundOff.of(store, component), time_parts))
    # The families of one name are shown together.
    names = [family.name for family in families]
    families.sort(key=lambda family: names.index(family.name))
    comparisons = ComparisonSpec(
        signature=signature,
        signed_realizations=realizations_with_signatures(store),
        neighbours=neighbours.spec,
        time_parts=time_parts,
    )
    return replace(
        checks,
        families=families,
        modulation=modulation,
        comparisons=comparisons,
        unchecked=(*checks.unchecked, *neighbours.unchecked),
    )


def _storm_family(round_off: RoundOff, parts: int) -> CheckFamily:
    """Check that the gusts are equally strong throughout, once they are divided by U(t) / U."""
    return CheckFamily(
        name="gusts follow the history",
        where=[f"part {part + 1} of {parts} of the record" for part in range(parts)],
        value=itemgetter("increments_by_part"),
        scale=lambda measured: np.repeat(measured["increments_by_part"].mean(axis=1), parts),
        target=1.0,
        round_off=1e-4 + round_off.added_power**0.5,
    )
