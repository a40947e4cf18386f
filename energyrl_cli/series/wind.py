"""Wind power from wind speed, with a generic small turbine."""

import numpy as np


def hub_speed_m_s(
    speed_m_s: np.ndarray, height_m: float, hub_height_m: float, shear_exponent: float = 1 / 7
) -> np.ndarray:
    """The power law of wind shear. The default exponent suits open land."""
    return speed_m_s * (hub_height_m / height_m) ** shear_exponent


def turbine_output_share(
    speed_m_s: np.ndarray, cut_in_m_s: float = 3.0, rated_m_s: float = 11.0, cut_out_m_s: float = 25.0
) -> np.ndarray:
    """Output as a share of the rating: cubic from cut-in to rated speed, then flat until cut-out."""
    rising = (speed_m_s**3 - cut_in_m_s**3) / (rated_m_s**3 - cut_in_m_s**3)
    return np.where(speed_m_s > cut_out_m_s, 0.0, np.clip(rising, 0.0, 1.0))
