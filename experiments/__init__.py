"""The `mecgym` command, and evaluation from Python: `experiments.evaluate(policy)`."""

from experiments.evaluation.curves.results import Curves
from experiments.evaluation.results import Evaluation
from experiments.evaluation.runner import evaluate

__all__ = ["Curves", "Evaluation", "evaluate"]
