# The paper's model: an insulator that feels the torque of its rest angle.
name: ideal
ideal: true
