from . import curves as curves
from . import extend as extend
from . import protocols as protocols
from . import testing as testing
from ._api import adjust as adjust
from ._api import analyze as analyze
from ._api import analyze_estimates as analyze_estimates
from ._api import analyze_models as analyze_models
from ._api import multipletests as multipletests
from ._basics.errors import InputError as InputError
from ._calibrate.method import Method as Method
from ._compare.comparison import Comparison as Comparison
from ._compare.orchestrator import compare as compare
from ._compare.orchestrator import league as league
from ._compare.orchestrator import load as load
from ._diagnose.diagnosing import diagnose as diagnose
from ._plan.planning import power as power
from ._plugins.hooks import hookimpl as hookimpl
from ._results.result import Result as Result
from ._study.endpoints import Endpoint as Endpoint

__version__: str
