"""Validation of problems and verification of timetables.

This package shares no code with the solver's search, so it checks the solver independently.
"""

from railthread_server.rules.faults import InvalidInput, inside, quote
from railthread_server.rules.fields import check_time
from railthread_server.rules.group_verifier import GroupVerifier
from railthread_server.rules.legs import find_stops, lengthened_legs
from railthread_server.rules.partial import mark_stopped, partial_timetable, tighten_bounds
from railthread_server.rules.rounding import round_to_seconds
from railthread_server.rules.separation import Separation, Separations
from railthread_server.rules.series import Subthreads, interval_of, member, member_count
from railthread_server.rules.shared_rules import CAUSED_BY_OTHERS
from railthread_server.rules.validation import check_formulation, find_faults, find_option_faults
from railthread_server.rules.verifier import Verifier
from railthread_server.rules.warnings import find_warnings

__all__ = [
    "CAUSED_BY_OTHERS",
    "GroupVerifier",
    "InvalidInput",
    "Separation",
    "Separations",
    "Subthreads",
    "Verifier",
    "check_formulation",
    "check_time",
    "find_faults",
    "find_option_faults",
    "find_stops",
    "find_warnings",
    "inside",
    "interval_of",
    "lengthened_legs",
    "mark_stopped",
    "member",
    "member_count",
    "partial_timetable",
    "quote",
    "round_to_seconds",
    "tighten_bounds",
]
