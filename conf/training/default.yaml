# From scratch on a CPU. The other values are the defaults in magwls/training/settings.py.
init_from: null
