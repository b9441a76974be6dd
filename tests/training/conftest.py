import sys

from absl import logging

# Hydra closes every logging handler as it starts, and Orbax's would take pytest's capture with it.
logging.get_absl_handler().python_handler.setStream(sys.__stderr__)
