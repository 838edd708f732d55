"""Doubts about what the rig file and the sensors say, where physics says otherwise."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from daq.analysis.doubt import Doubt
from daq.budget.model import ErrorModel, error_names
from daq.config import wavelength
from daq.config.plausibility import suspects
from daq.doubts.evidence import Evidence
from daq.metrology.helium_neon import is_helium_neon

_SHARES = (0.5, 1.0, 1.5)
"""What such a sensor should read is known only roughly."""


def implausible_inputs(evidence: Evidence) -> Iterator[Doubt]:
    rig, targets_mm = evidence.rig, evidence.column("target_mm")
    # Such a file no longer loads, but a stored run may hold one. Other lasers' boards set their own wavelength.
    if is_helium_neon(rig.laser.wavelength_nm) and (fault := wavelength.fault(rig)):
        message = f"The wavelength {fault[1]}. Reprocess with the right one."
        errors_nm = [sign * fault[0] * targets_mm for sign in (-1, 1)]
        yield Doubt.sized("wavelength_implausible", message, evidence.sizes_nm(errors_nm))
    moments = evidence.moments
    for one in suspects(rig, {key: float(values.mean()) for key, values in moments.now.items()}):
        errors = defaultdict(float, dict.fromkeys(error_names(one.key), one.error))
        error_nm = np.broadcast_to(ErrorModel(rig, moments, 0.0, {})(errors), len(targets_mm))
        yield Doubt.sized(one.code, one.message, evidence.sizes_nm([share * error_nm for share in _SHARES]))
