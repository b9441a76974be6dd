"""Numbers, tables and a result at a glance, as plain text."""
