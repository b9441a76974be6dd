"""From runs to parameter values: the filter, the solver, one file a method."""
