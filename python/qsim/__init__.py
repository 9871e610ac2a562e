"""Queueing networks by theory and by simulation, and whether the two agree.

>>> model = qsim.load("model.toml")
>>> answer = model.simulate(params={"users": 40}, precision=0.02)
>>> answer.get("system", "response_time").value
"""

from ._model import Model, fit, import_model, load, loads
from ._native import VERSION as __version__
from ._native import DeadlockError, Error, InputError, NoMethodError, UnstableError
from ._request import QsimWarning
from ._result import Calibration, Chart, Result, Row, Status

__all__ = [
    "Calibration",
    "Chart",
    "DeadlockError",
    "Error",
    "InputError",
    "Model",
    "NoMethodError",
    "QsimWarning",
    "Result",
    "Row",
    "Status",
    "UnstableError",
    "__version__",
    "fit",
    "import_model",
    "load",
    "loads",
]
