"""Alarms, states and readings in an operator's words."""

from daq.mqtt.messages import Position, State
from daq.views.units import fixed

_RESET = "Put the cause right, then reset the fault."
_SETTINGS = "Correct rig.toml as the message says, and restart the service."
_ALARMS = {
    "beam_lost": ("The laser beam was broken", "Clear or align the beam, then resume or zero."),
    "no_reference": ("The laser head gives no signal", "Check the head and its cable."),
    "count_jump": ("The laser's count jumped", "Look for what crossed the beam, then resume or zero."),
    "overspeed": ("The stage moved too fast for the laser", "Stop, and lower the speed."),
    "samples_lost": ("Samples from the laser were lost", "Check the cable and the computer's load."),
    "instrument_lost": ("An instrument does not answer", "Check its power and cable."),
    "wrong_instrument": ("Another instrument has taken this one's place", "Put the right one back."),
    "reading_stale": ("A sensor's reading is too old", "Check the sensor and its instrument."),
    "service_stalled": (
        "The service hung, and the stage was stopped",
        "Report it, with the log; then resume.",
    ),
    "stage_in_use": ("Another service holds this stage", "End that service."),
    "watchdog_failed": ("The watchdog of the stage has failed", "Restart the service."),
    "unsteady": ("The position does not settle", "Find the vibration, or allow a longer dwell."),
    "following_error": ("The stage could not follow its move", "Look for a collision before you reset."),
    "limit_switch": ("The stage hit a limit switch", "Look for a collision, reset, and home again."),
    "controller_error": ("The stage controller reports an error", _RESET),
    "stopped_elsewhere": ("Something else stopped the stage", _RESET),
    "not_arrived": ("The stage did not reach its target", "Check the drive, then reset the fault."),
    "move_timeout": ("A move took too long", "Check the drive, then reset the fault."),
    "move_refused": ("The controller refused a move", _RESET),
    "out_of_travel": ("A move lies outside the travel", _RESET),
    "laser_stage_disagree": ("The laser and the controller disagree", "Look for a loose mirror or coupling."),
    "direction_mismatch": ("The laser counts the wrong way", _SETTINGS),
    "optics_mismatch": ("The optics are not those of the settings", _SETTINGS),
    "scale_mismatch": ("The laser and the stage differ in scale", _SETTINGS),
    "laser_not_following": ("The laser does not see the stage move", "Check that the beam is on the stage."),
    "stop_failed": ("The stage has not stopped", "USE THE EMERGENCY STOP."),
    "internal_error": ("dmi-daq has a fault", "Report it, with the log."),
    "sensor_bad": ("A sensor reads an impossible value", "Check the probe."),
    "refractometer_disagrees": ("The refractometer and the weather disagree", "Find which is wrong."),
    "room_out_of_limits": ("The room is outside its limits", "Judge whether the run stands."),
    "equation_out_of_range": ("The air is outside the equation's range", "Judge whether the run stands."),
    "database_lost": ("The database is away", "Data waits in the spool. Bring the database back."),
    "samples_not_stored": ("Raw samples are not being stored", "Points are kept. Check the disk."),
    "disk_full": ("The disk is full", "Free some space."),
    "spool_full": ("The spool is full", "Bring the database back."),
    "storage_failed": ("Data cannot be stored", "Check the disk and the database."),
}
TONES = {
    **dict.fromkeys(("running", "preparing", "completed"), "good"),
    **dict.fromkeys(("paused", "aborted", "interrupted"), "warn"),
    **dict.fromkeys(("fault", "failed"), "bad"),
}


def spoken(code: str) -> str:
    return code.replace("_", " ").capitalize()


def alarm_words(code: str) -> tuple[str, str]:
    """What has happened, and what to do."""
    return _ALARMS.get(code, (spoken(code), ""))


def state_words(state: State | None) -> tuple[str, str]:
    """The text and its tone."""
    return (
        (spoken(state.activity or state.state), TONES.get(state.state, "")) if state else ("No data", "bad")
    )


def millimetres(value_mm: float | None) -> str:
    """To the nanometre, in groups of three."""
    text = fixed(value_mm, 6)
    return text if value_mm is None else f"{text[:-3]}\u202f{text[-3:]}"


def position_words(position: Position | None) -> tuple[str, str]:
    """A number only if it is fresh and valid."""
    if position is None:
        return "No data", "bad"
    if position.valid:
        return millimetres(position.position_mm), "good"
    if not position.signal:
        return "No signal", "bad"
    return ("Doubtful" if position.zeroed else "Not zeroed"), "warn"
