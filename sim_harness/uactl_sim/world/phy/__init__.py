"""The channel and the rate model that run on Sionna PHY and Sionna SYS, in the extra `sionna`."""

import os

from uactl_sim.sionna_import import import_sionna

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")  # TensorFlow's notes on GPUs that it did not find
import_sionna("sionna", "tensorflow")
