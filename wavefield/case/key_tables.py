"""Each table of a case file, and the dataclass whose fields are that table's keys.

The readers check a table against its class, and the manual's reference of keys is written from the
classes' docstrings. To add a key, add a field that defaults to None, and describe it there.
`identity.py` says why no other default will do.
"""

from wavefield.case.component import Component
from wavefield.case.domain import Domain
from wavefield.case.ensemble import Ensemble
from wavefield.case.model_choice import LabelledTable
from wavefield.case.nodes import Nodes
from wavefield.case.plane import Plane
from wavefield.case.readers.history_tables import HistoryKeys
from wavefield.case.readers.profile_tables import ProfileKeys
from wavefield.case.readers.records.keys import RecordKeys
from wavefield.case.readers.spectrum_tables import SpectrumTableKeys
from wavefield.case.structure import StructureKeys
from wavefield.case.user_functions import FunctionKeys
from wavefield.models.bispectra import BISPECTRA
from wavefield.models.coherences import COHERENCES
from wavefield.models.intermittency import Intermittency
from wavefield.models.spectra import SPECTRA
from wavefield.models.uw import UW_MODELS
from wavefield.models.wind import Wind
from wavefield.notes import Note

# By title, in the order in which a user meets them.
KEY_TABLES: dict[str, type] = {
    "[domain]": Domain,
    "domain.nodes": Nodes,
    "domain.structure": StructureKeys,
    "domain.plane": Plane,
    "[wind]": Wind,
    "wind.profile": ProfileKeys,
    "wind.history": HistoryKeys,
    "wind.intermittency": Intermittency,
    "[components.u]": Component,
    "spectrum = { table = ... }": SpectrumTableKeys,
    "bispectrum = { table = ... }": LabelledTable,
    "{ function = ... }": FunctionKeys,
    "[[records]]": RecordKeys,
    "[[notes]]": Note,
    "[ensemble]": Ensemble,
}

# The built-in models by name, for each key that takes `{ model = "name" }`.
MODELS: dict[str, dict[str, type]] = {
    "spectrum": dict(SPECTRA),
    "coherence": dict(COHERENCES),
    "bispectrum": dict(BISPECTRA),
    "uw": dict(UW_MODELS),
}
