"""A case as plain data, and the fingerprints that say whether two runs are the same run.

An identity is the part of a case, as JSON data, that decides a stored result. A fingerprint is the
hash of an identity. Keys whose value is None are left out, so a new key changes no fingerprint if
it defaults to None. Any other default would keep existing stores from being resumed or extended.
"""

import dataclasses
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from wavefield.case.model_choice import LabelledTable
from wavefield.case.plane_mixing import default_mixing
from wavefield.case.profile_revision import REVISION, REVISION_KEY, needs_revision_key
from wavefield.case.schema import Case
from wavefield.models.direction import STEADY_KEYS
from wavefield.models.field_marks import UNLISTED
from wavefield.models.profile import ANGLE_COLUMNS
from wavefield.models.user_function import UserFunction
from wavefield.srm.lattice import highest_row

TableDigests = Mapping[LabelledTable, str]
# The keys whose values are digests, which would tell a reader nothing.
_DIGEST_KEYS = ("function", "table", "phases", "history.sha256", "flow_angle_sha256")


def _plain(value: Any, tables: TableDigests, *, with_names: bool) -> Any:
    """Return any part of a case as JSON data.

    Functions and labelled tables become their digests. `with_names` adds their names, which are
    for the reader and decide no number.
    """
    if isinstance(value, UserFunction):
        if with_names:
            return {"function": value.label, "sha256": value.digest}
        return {"function": value.digest}
    if isinstance(value, LabelledTable):
        if with_names:
            return {"table": _table_name(value), "digest": tables[value]}
        return {"table": tables[value]}
    if dataclasses.is_dataclass(value):
        value = _listed_keys(value)
    if isinstance(value, Mapping):
        return {
            key: _plain(item, tables, with_names=with_names)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, tuple):
        return [_plain(item, tables, with_names=with_names) for item in value]
    return value


def _table_name(table: LabelledTable) -> str:
    return Path(table.table).name if isinstance(table.table, str | os.PathLike) else "array"


def _listed_keys(instance: Any) -> dict[str, Any]:
    """Return a dataclass's keys and values. A model's name comes first, as the key "model"."""
    keys = {
        field.name: getattr(instance, field.name)
        for field in dataclasses.fields(instance)
        if field.metadata != UNLISTED
    }
    # A model has its name on the class. Nodes have theirs in a field.
    is_model = hasattr(instance, "name") and "name" not in keys
    return {"model": type(instance).name} | keys if is_model else keys


def _plain_case(case: Case, tables: TableDigests, *, with_names: bool) -> dict[str, Any]:
    data = _plain(case, tables, with_names=with_names)
    if needs_revision_key(case):
        data["wind"][REVISION_KEY] = REVISION
    return data


def resolved(case: Case, tables: TableDigests) -> dict[str, Any]:
    """Return the whole case with its defaults filled in. Functions and tables are digests."""
    return _plain_case(case, tables, with_names=True)


def fields_identity(case: Case, tables: TableDigests, phases: str) -> dict[str, Any]:
    """Return all that decides the stored fields: not their number, the engine or the cluster."""
    identity = _plain_case(case, tables, with_names=False)
    del identity["ensemble"]["realizations"]
    if case.domain.mixing is not None and case.domain.mixing == default_mixing(case.points):
        del identity["domain"]["mixing"]
    if case.domain.nodes is not None:
        # Along a line, only x decides the wind.
        kept = ("x", "name") if case.domain.nodes._names_identify else ("x",)
        nodes = identity["domain"]["nodes"]
        identity["domain"]["nodes"] = {key: nodes[key] for key in kept if key in nodes}
    return identity | {"phases": phases}


def steady_wind(identity: dict[str, Any]) -> dict[str, Any] | None:
    """Return the wind of a `fields_identity` without its history and its direction.

    Those only scale and turn the finished fields, so they decide no factor and no bicoherence.
    """
    wind = identity.get("wind")
    if wind is None:
        return None
    steady = {key: value for key, value in wind.items() if key not in ("history", *STEADY_KEYS)}
    profile = steady.get("profile")
    if isinstance(profile, dict):
        steady["profile"] = {
            key: value for key, value in profile.items() if key not in ANGLE_COLUMNS
        }
    return steady


def bicoherence_identity(identity: dict[str, Any], component: str) -> dict[str, Any]:
    """Return the part of a `fields_identity` that decides one component's bicoherence."""
    domain = dict(identity["domain"])
    domain.pop("nodes", None)
    # A finer time step under the same cutoff has the same modes.
    steps = round(domain["duration"] / domain.pop("time_step"))
    cutoff_frequency = domain.pop("cutoff_frequency", None)
    domain["frequencies"] = highest_row(steps, domain["duration"], cutoff_frequency)
    return {
        "domain": domain,
        "wind": steady_wind(identity),
        "components": {component: identity["components"].get(component)},
        "ensemble": {"dtype": identity["ensemble"]["dtype"]},
    }


def fingerprint(identity: Any) -> str:
    """Return the SHA-256 of an identity as compact JSON with sorted keys."""
    text = json.dumps(identity, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def differences(stored: Any, asked: Any, key: str = "") -> Iterator[str]:
    """Yield a phrase for each key in which two identities differ. `key` is their dotted path."""
    if stored == asked:
        return
    if isinstance(stored, dict) and isinstance(asked, dict):
        # Two different models have different keys, which need no listing.
        is_same_model = stored.get("model") == asked.get("model")
        names = list(stored | asked) if is_same_model else ["model"]
        for name in names:
            yield from differences(stored.get(name), asked.get(name), f"{key}.{name}".lstrip("."))
    elif stored is None or asked is None:
        yield f"{key} is set only in {'this case' if stored is None else 'the store'}"
    elif key.endswith(_DIGEST_KEYS) or isinstance(stored, list):
        yield f"{key} has other content"
    else:
        yield f"{key} is {json.dumps(stored)} in the store and {json.dumps(asked)} here"
