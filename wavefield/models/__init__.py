"""The mean wind, and the models of turbulence: spectra, coherences and bispectra.

Each model is a frozen dataclass whose fields are its keys in the case file. Start at `wind`, which
every model is given, and at `spectra`.

- The mean wind: `wind` (with `wind_terrain` and `wind_profile`), `terrain` (the codes' tables),
  `profile_laws` and `profile` (against height), `history` (against time), `direction` and
  `superseded` (for older stores).
- Turbulence: `spectra` and `tabulated` (on the base classes in `spectrum` and `similarity`),
  `coherences` (on that in `coherence`), `uw`, `bispectra` and `intermittency`. `froya` and `asce7`
  hold the models of those standards.
- For TurbSim's inputs: `smooth_terrain` and `by_height`.
- A user's own model: `user_function` and `function_digest`.
- Shared by all: `geometry`, `numbers` (the limits of keys) and `field_marks`.

To add a spectrum:

1. Subclass `_Similarity` (for u alone, with `components = "u"`) or `_AnyComponent` of
   `similarity`, as `asce7` does. Give it a `name`, and describe each key in its docstring.
2. Write `_time_scale`, T in s, and `_shape`, which is one-sided over n = f T. The shape's area must
   be 1: nothing rescales it. `plan` shows T U as the length scale.
3. Write `_default_std` if σ need not be given. If σ changes with height, write `variance_at`, or
   every node gets the σ of the wind's `height`.
4. Each node takes the shape at its own height and speed, unless `is_local` is False. If the shape
   needs the terrain even where σ is given, make `uses_terrain` true, as `Davenport` does.
5. List it in `spectra.SPECTRA` and in `__all__` here. `wavefield fit` then offers it too, if it has
   the keys `std` and `length_scale`.
6. Give the report its title, and the unit of any new key, in `reports/case_words.py`.

A spectrum of another form subclasses `Spectrum`, and needs only a `name` and `density`.
"""

from wavefield.models.asce7 import ASCE7
from wavefield.models.bispectra import Banded, Bispectrum, Quadratic, VandanapuShields
from wavefield.models.by_height import TabulatedByHeight, VonKarmanByHeight
from wavefield.models.coherences import Coherence, DavenportCoherence, IECCoherence, NoCoherence
from wavefield.models.froya import Froya, FroyaCoherence
from wavefield.models.intermittency import Intermittency
from wavefield.models.profile import TabulatedProfile
from wavefield.models.smooth_terrain import SmoothTerrain, SmoothTerrainUW
from wavefield.models.spectra import IEC, N400, Davenport, Eurocode, IECVonKarman, Kaimal, VonKarman
from wavefield.models.spectrum import Spectrum
from wavefield.models.tabulated import TabulatedSpectrum
from wavefield.models.uw import KaimalUW, SolariPiccardo
from wavefield.models.wind import Wind

__all__ = [
    "ASCE7",
    "IEC",
    "N400",
    "Banded",
    "Bispectrum",
    "Coherence",
    "Davenport",
    "DavenportCoherence",
    "Eurocode",
    "Froya",
    "FroyaCoherence",
    "IECCoherence",
    "IECVonKarman",
    "Intermittency",
    "Kaimal",
    "KaimalUW",
    "NoCoherence",
    "Quadratic",
    "SmoothTerrain",
    "SmoothTerrainUW",
    "SolariPiccardo",
    "Spectrum",
    "TabulatedByHeight",
    "TabulatedProfile",
    "TabulatedSpectrum",
    "VandanapuShields",
    "VonKarman",
    "VonKarmanByHeight",
    "Wind",
]
