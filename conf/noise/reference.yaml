# The fixed reference background; its values are the defaults in magwls/simulation/backgrounds/settings.py.
name: reference
