"""From a recording to rows of torque, cut into segments."""
