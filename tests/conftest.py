import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["CORRQ_DEBUG"] = "1"

from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
# With so many modules and tests in memory, the default spends a twentieth of the run in collecting.
gc.set_threshold(50_000, 20, 100)
