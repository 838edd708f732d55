"""What to tell the user of a term: where its figure comes from, and how to make it smaller."""

from daq.budget.terms import Term

_TO_ENTER = {
    "examples": "Put your own value in place of each example, and take it off this list",
    "wavelength_ppm": "From the laser head's certificate",
    "refractometer_ppm": "Its noise and drift over one run, from its data sheet",
    "dead_path_mm": "Measure geometry.dead_path_mm, and state how well",
    "resolution_nm": "`dmi check` prints what the board is good to",
    "cyclic_nm": "From the optics' data sheet, or a sweep",
    "turbulence_nm": "The scatter of the reading at rest; or make a drift test",
    "expansion_ppm": "Give the rig a [scale]; or the coefficient times the most that the stage is from 20 °C",
    "expansion_change_ppm": "Give the rig a [scale]; or the coefficient times the stage's swing in one run",
    "beam_offset_mm": "How far the spot walks sideways over the travel",
    "abbe_offset_mm": "The range within which you set the beam up, with angle_um_per_m",
    "known_offset_mm": "From the beam to the line that the result is for; 0 if that is the beam's own",
    "angle_um_per_m": "The range of the stage's pitch and yaw, from its data sheet",
    "angle_scatter_um_per_m": "How well the stage's pitch and yaw repeat",
    "air_gradient_k": "Move a probe along the beam, and compare it with the air's sensor",
    "air_gradient_change_k": "How much that difference changes in one run",
    "metal_gradient_k": "Move a probe along the stage, and compare it with the scale's probe",
    "metal_gradient_change_k": "How much that difference changes in one run; or make a drift test with exercise",
    "drift_test": "Make a drift test, or list the parts of the [[loop]]",
    "swing_k": "How much the temperature changes in one run",
    "uncertainty": "From the sensor's certificate",
    "change_uncertainty": "The sensor's noise; for a typed-in value, how much the room changes in one run",
    "alpha_uncertainty": "From the material's data sheet, or `dmi identify`",
    "lag_uncertainty": "From `dmi identify`",
    "compressibility_uncertainty": "From the material's data sheet",
}
_BY_GROUP = {
    "wavelength": "have the laser's wavelength calibrated",
    "misalignment": "align the beam more closely, or over a longer travel",
    "setup": "set the measuring line up more repeatably",
    "stage": "keep the stage nearer 20 °C, and calibrate its probe",
    "eve": "keep the temperature steadier",
}


def what_to_enter(term: Term) -> str:
    return _TO_ENTER[term.key.rpartition(".")[2]]


def how_to_lower(term: Term) -> str:
    if term.name.startswith("lines"):
        return "this line was added to the budget by the rig file"
    if term.name == "eve":
        return "identify the loop (`dmi identify`), or calm the air, and repeat the drift test"
    if "gradient" in term.name:
        return "put the sensor nearer to what it stands for, and keep heat away from both"
    if term.name.endswith(".change"):
        return "state change_uncertainty, which is often far below a sensor's uncertainty, or use a steadier sensor"
    if term.name == "dead_path_mm":
        return "measure the dead path more closely, or keep the air steadier"
    if term.key.endswith(("known_offset_mm", "angle_um_per_m", "angle_scatter_um_per_m")):
        return "bring the beam nearer to the line that the result is for"
    if term.name.startswith("loop"):
        return "identify the loop on a drift test (`dmi identify`), and measure E_VE on another"
    return _BY_GROUP.get(term.group, "use a better instrument or calibration")
