"""A word on how to find each standard uncertainty, for the keys of `TOLERANCES`."""

# Every apparatus has these errors, so a draft asks for them. It offers the others in comments.
ALWAYS_ASKED = ("coil_position", "current_scale", "angle_scale", "inertia", "resonance_hz")
HINTS = {
    "coil_position": "Measure each coil's centre from the fibre several times; take the scatter.",
    "coil_tilt": "The unevenness of a coil's seat, divided by the coil's diameter.",
    "coil_radius": "Measure the winding's mean radius with callipers, at several places.",
    "current_scale": "Relative. From the data sheet of the meter, the shunt or the source.",
    "angle_scale": "Relative. From calibrating the readout against a known turn or torque.",
    "inertia": "From the parts' masses and sizes, or from the period with a known added mass.",
    "resonance_hz": "The scatter of magwls ringdown over decays on different days.",
    "delay": "From the readout's filter, or from a step that both loggers record.",
    "cube_size": "Measure the test mass's edges with a micrometer.",
    "ambient_field": "A magnetometer at the test mass's place: its accuracy and its drift.",
    "conductivity": "From the alloy's data sheet. It counts only if test_mass gives one.",
    "twist": "How well the rest angle is known against the coils' axis, such as by a mirror.",
    "test_mass_position": "The play of the test mass in its holder.",
    "stage_shift": "The repeatability on the translation stage's data sheet.",
    "stage_turn": "The repeatability on the rotation stage's data sheet.",
    "quality_factor": "The scatter of magwls ringdown over several decays.",
    "drive_frequency": "Relative. The generator's clock against the logger's, from data sheets.",
    "uneven_moment": "Scan the faces with a magnetometer; failing that, take the moment itself.",
    "feedback_scale": "Relative. From calibrating the actuator against a known torque.",
}
