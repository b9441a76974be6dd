# The fixed reference background; its values are the defaults in magwls/noise/settings.py.
name: reference
