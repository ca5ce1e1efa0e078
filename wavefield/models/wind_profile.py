"""What a `Wind` says of other heights: its mean speed by a law or a table, and a table's σ.

z_min is the terrain's minimum height. The laws themselves are in `profile_laws`.
"""

import numpy as np

from wavefield.errors import InputError, suggest
from wavefield.models import profile_laws
from wavefield.models.profile import TabulatedProfile
from wavefield.models.profile_laws import PROFILES
from wavefield.models.wind_terrain import WindTerrain


class WindProfile(WindTerrain):
    """The methods of `Wind` that concern its profile. That class describes and holds the keys."""

    profile: str | TabulatedProfile | None
    shear_exponent: float | None
    upflow: float | None

    @property
    def profile_name(self) -> str:
        """One of `PROFILES`, or "table"."""
        if self.profile is None:
            return "log" if self.shear_exponent is None else "power"
        return self.profile if isinstance(self.profile, str) else "table"

    def profile_heights(self, z: np.ndarray) -> np.ndarray:
        """Return the heights in m at which the law or table is read, for points at `z` in m.

        The profile is constant below z_min. But a `mean_speed` that is stated lower down holds
        where it is stated, so the profile is then constant only below that height.

        Parameters
        ----------
        z : ndarray
            Heights above the ground, in m.

        Returns
        -------
        ndarray
            In m, with the shape of `z`.
        """
        lowest = self.minimum_height()
        if self.profile_name != "uniform":
            lowest = min(lowest, self.reference_height())
        return np.maximum(z, lowest)

    def profile_speeds(self, z: np.ndarray) -> np.ndarray:
        """Return the mean speed against height. Every point and every model takes it from here.

        Parameters
        ----------
        z : ndarray
            Heights above the ground, in m.

        Returns
        -------
        ndarray
            In m/s, and NaN where the profile gives no speed.
        """
        reference = self.reference_height()
        z = self.profile_heights(z)
        if self.profile_name == "table":
            return self.table_factor() * self._profile_table().at("speeds", z)
        if self.profile_name == "uniform" or (z == reference).all():
            return np.full(z.shape, self.mean_speed)
        return self.mean_speed * self._speed_ratio(z, reference)

    def speed_at(self, height: float) -> float:
        """Return the mean speed at one height, and refuse a height at which there is no wind.

        Parameters
        ----------
        height : float
            Above the ground, in m.

        Returns
        -------
        float
            In m/s.
        """
        if height == self.elevation():
            return self.mean_speed
        if self.profile_name == "log" and not self.exposure:
            # This raises without a terrain, with a message that suits a line too.
            self.roughness()
        speed = float(self.profile_speeds(np.array([height], float))[0])
        if speed > 0:
            return speed
        if self.profile_name == "table":
            raise InputError(
                f"this model needs the speed at {height:g} m, where the profile's table gives no "
                "wind. Extend the table to that height."
            )
        raise InputError(
            f"this model needs the speed at {height:g} m, which lies within the roughness; "
            "check roughness_length or friction_velocity in [wind]."
        )

    def _speed_ratio(self, z: np.ndarray, reference: float) -> np.ndarray:
        """Return U(z) / U(reference) by the profile's law."""
        if self.shear_exponent is not None:
            return profile_laws.power(z, reference, self.shear_exponent)
        if self.profile_name == "froya":
            return profile_laws.froya(z, reference, self.mean_speed)
        if self.profile_name == "asce7":
            return profile_laws.asce7(z, reference, self.asce_exposure())
        if self.exposure:
            raise InputError('wind: add profile = "asce7", for the mean speeds of this exposure.')
        if not self.has_terrain:
            raise InputError(
                "wind: the logarithmic profile needs roughness_length or terrain_category. Add "
                'one, or profile = "power" with a shear_exponent, or profile = "uniform". Over '
                'the sea there is also profile = "froya".'
            )
        return profile_laws.logarithmic(z, reference, self.roughness())

    def _profile_table(self) -> TabulatedProfile:
        if not isinstance(self.profile, TabulatedProfile):
            raise InputError("the profile's table is read by a Case. Use that case's wind.")
        return self.profile

    def table_factor(self) -> float:
        """Return the factor on a tabulated profile that makes it give `mean_speed` at `height`."""
        table = self._profile_table()
        reference = self.reference_height()
        speed = float(table.at("speeds", reference))
        if not speed > 1e-9:
            raise InputError(
                f"wind: the profile's table gives no wind at height = {reference:g} m, "
                "where mean_speed holds. Extend the table, or change height."
            )
        return self.mean_speed / speed

    def tabulated_std(self, component: str, z: float) -> float | None:
        """Return the standard deviation that the profile's table gives.

        Parameters
        ----------
        component : {"u", "v", "w"}
        z : float
            The height above the ground, in m.

        Returns
        -------
        float or None
            σ in m/s, or None if there is no table or it has no such column.
        """
        key = f"std_{component}"
        if not getattr(self.profile, key, None):
            return None
        height = self.profile_heights(np.array(z))
        return float(self.table_factor() * self._profile_table().at(key, height))

    def code_intensity_speed(self, z: float) -> float:
        """Return the speed in m/s that turns the Eurocode's intensity at `height` into σ at `z`.

        The code's σ is the same at all heights from z_min up, and its intensity is the same at
        all heights below.

        Parameters
        ----------
        z : float
            The height above the ground, in m.

        Returns
        -------
        float
            In m/s. It is `mean_speed`, unless `mean_speed` is stated below z_min.
        """
        if self.reference_height() >= self.minimum_height():
            return self.mean_speed
        return self.speed_at(min(z, self.minimum_height()))

    def _check_profile(self) -> None:
        if isinstance(self.profile, str) and self.profile not in PROFILES:
            raise InputError(
                f"there is no profile {self.profile!r}. {suggest(self.profile, PROFILES)} "
                'A table is written { table = "mast.csv" }.'
            )
        if (self.profile_name == "power") != (self.shear_exponent is not None):
            raise InputError('shear_exponent goes with profile = "power". Give both, or neither.')
        if isinstance(self.profile, TabulatedProfile) and self.profile.upflows and self.upflow:
            steepest = max(abs(self.upflow + each) for each in self.profile.upflows)
            if steepest >= 90:
                raise InputError(
                    f"upflow and the upflows of the profile's table add up to {steepest:g} "
                    "degrees. Keep their sum between -90 and 90."
                )
