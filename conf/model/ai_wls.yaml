# The published network on a scale-free residual, with binned rows and drift terms.
# Its values are the defaults in magwls/networks/settings.py.
method: ai_wls
