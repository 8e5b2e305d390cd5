import subprocess
import sys

SCRIPT = """
import gc
from numba.core.dispatcher import Dispatcher
from consumer.pipeline.monitor import Monitor
from consumer.service.warm_up import warm_up
from tests.support.streams import feed, judged, monitor_settings

def compiled():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {(each.__qualname__, form) for each in kernels for form in each.signatures}

monitors = [monitor_settings(), monitor_settings(betting="simple-jumper")]
warm_up(monitors)
before = compiled()
for monitor in (Monitor(each, None) for each in monitors):
    for shift in (0, 0, 3):
        alarms, _ = feed(monitor, judged(500, shift, features={"a": 1, "b": "x"}, model_version="v1"))
    assert alarms
assert before and compiled() == before, compiled() - before
"""


def test_after_the_warm_up_nothing_is_left_to_compile_up_to_an_alarm(pytestconfig):
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=pytestconfig.rootpath, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
