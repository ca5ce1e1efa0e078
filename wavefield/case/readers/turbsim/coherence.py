"""The coherences of a TurbSim input, as the keys of a case's components."""

import re

from wavefield.case.readers.turbsim.iec_spectra import scale_parameter
from wavefield.case.readers.turbsim.input_file import Settings, as_number
from wavefield.case.readers.turbsim.model import Model
from wavefield.case.readers.turbsim.nwtc_decays import nwtc_decay
from wavefield.case.readers.turbsim.output import Keys
from wavefield.models.wind import Wind

# The default SCMod of u. The models that are not named have GENERAL.
_U_DEFAULTS = {"IECKAI": "IEC", "IECVKM": "IEC", "USRVKM": "IEC", "API": "API"}


def _default_kind(model: Model, name: str) -> str:
    if name == "u":
        return _U_DEFAULTS.get(model.name, "GENERAL")
    return "GENERAL" if model.name in ("SMOOTH", "TIMESR") else "NONE"


def _default_decay(model: Model, name: str, hub: Wind) -> Keys | None:
    """Return the keys for a default InCDec, or None where that is infinite."""
    if model.name == "USRVKM":
        return nwtc_decay(name, hub.mean_speed, hub.elevation())
    if model.standard is None:
        if name != "u" and model.name == "USRINP":
            return None
        # TurbSim takes the hub's speed in m/s for the decay, so that γ = exp(-f d) for u.
        return {"decay": hub.mean_speed * (1.0 if name == "u" else 0.75), "offset": 0.0}
    if name != "u":
        return None
    if model.standard.edition == 2:
        return {"decay": 8.8, "length_scale": 3.5 * scale_parameter(model.standard, hub)}
    return {}


def coherence_keys(given: Settings, model: Model, name: str, hub: Wind) -> Keys:
    """Translate exp(-a d (d / z)^c sqrt((f / U)² + b²)), where U is the hub's in both models."""
    number = "uvw".index(name) + 1
    kind_setting = f"SCMod{number}"
    decay_setting = f"InCDec{number}"
    kind = given.word(kind_setting, _default_kind(model, name))
    if kind == "API" and (name != "u" or model.name != "API"):
        raise given.refusal(kind_setting, "it is carried over only for u of the model API.")
    if kind not in ("IEC", "GENERAL", "API", "NONE"):
        raise given.refusal(kind_setting, "should be IEC, GENERAL, API or NONE.")
    decay_text = given.word(decay_setting, "")
    # Version 1 has no SCMod, and its IEC models have no use for InCDec.
    is_fixed = model.standard is not None and kind_setting not in given.found
    if decay_text and (kind in ("NONE", "API") or is_fixed):
        given.note("info", f"{decay_setting} = {decay_text}: TurbSim does not use it here either.")
        decay_text = ""
    if kind == "NONE":
        return {"model": "none"}
    if kind == "API":
        return {"model": "froya", "squared": False}

    decay = _stated_decay(given, decay_setting) if decay_text else _default_decay(model, name, hub)
    if decay is None:
        given.note(
            "warning",
            f"{kind_setting} = {kind} has no effect, as in TurbSim, whose default "
            f"{decay_setting} is infinite: {name} has no coherence. Give {decay_setting}, if you "
            "mean it to have one.",
        )
        return {"model": "none"}
    keys: Keys = {"model": "iec"} | decay
    exponent = given.number("CohExp", 0.0) if kind == "GENERAL" else 0.0
    if exponent:
        if not 0 < exponent <= 1:
            raise given.refusal("CohExp", "should be from 0 to 1.")
        keys["exponent"] = exponent
    return keys


def _stated_decay(given: Settings, setting: str) -> Keys:
    """Return the one or two numbers of an InCDec setting."""
    numbers = [as_number(word) for word in re.split(r"[\s,]+", given.word(setting))]
    decay = numbers[0]
    offset = numbers[1] if len(numbers) > 1 else 0.0
    if decay is None or offset is None or decay <= 0 or offset < 0 or len(numbers) > 2:
        raise given.refusal(setting, 'should be a decay and an offset, such as "12.0 0.00035".')
    if offset and not given.found[setting].is_quoted:
        given.note(
            "warning",
            f"{setting}'s offset, {offset:g}, is left out: TurbSim too reads it only within "
            "quotes.",
        )
        offset = 0.0
    return {"decay": decay, "offset": offset}
