"""Micro-services: the steps that rules are made of. Others plug in by entry point.

`micro_service`, `Context` and `StepFailed` are public, for plug-ins.
"""

from accession.rules.context import Context
from accession.rules.expressions import StepFailed
from accession.rules.services.registry import micro_service

__all__ = ["Context", "StepFailed", "micro_service"]
