"""The functions that run in workers, and the declarations by which the server calls them.

All parsing, checking and solving happens in workers, so that the server's own process stays free
to answer. Of this package it imports only these declarations and messages.py.

To add a task, declare it here, decorate its function with `@tasks.NAME.implementation`, and pass
`tasks.NAME.bind(...)` to the Dispatcher.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from railthread_server.service.workers.task import StreamingTask, Task

# Not imported at run time, so that launch.py can start a solver before it loads protobuf.
if TYPE_CHECKING:
    from railthread.v1.event_pb2 import Progress
    from railthread.v1.timetable_pb2 import SearchLimit
    from railthread_server.service.tasks.messages import (
        Checkpoint,
        JobAdmission,
        NewRevision,
        NotLoaded,
        PlanAdmission,
        PlanningResult,
        SearchMessage,
        SerialisedEvent,
        StoredJob,
        StoredPlan,
    )

# On checkers. In all tasks, `bytes` is a serialised request or response.
PREPARE_CHECKER: Task[[], None] = Task("checks.prepare")
VALIDATE: Task[[bytes], bytes] = Task("checks.validate")
VERIFY: Task[[bytes], bytes] = Task("checks.verify")
ADMIT_SOLVE: StreamingTask[[bytes], float, SerialisedEvent] = StreamingTask("checks.admit_solve")
ADMIT_JOB: Task[[bytes], JobAdmission] = Task("checks.admit_job")
ADMIT_PLAN: Task[[bytes], PlanAdmission] = Task("plan_history.admit")
ADMIT_CHANGE: Task[[bytes], None] = Task("plan_history.admit_change")
READ_PLAN: Task[[StoredPlan], bytes] = Task("plan_history.read")
SALVAGE: Task[[bytes, Checkpoint, Progress, SearchLimit.ValueType], SerialisedEvent] = Task(
    "salvage.finish"
)

# On solvers. `float` is the Unix time by which the search should stop.
PREPARE_SOLVER: Task[[], None] = Task("solving.prepare")
SEARCH: StreamingTask[[bytes, Checkpoint, float], SearchMessage, SerialisedEvent] = StreamingTask(
    "solving.search"
)
REPLAN: Task[[bytes, float], bytes] = Task("planning.replan")
OFFER_ROUTES: Task[[bytes, float, StoredJob | None], PlanningResult] = Task(
    "planning.offer_routes", keeps_data=True
)
FIND_SPARE_CAPACITY: Task[[bytes, float, StoredJob | None], PlanningResult] = Task(
    "planning.find_spare_capacity", keeps_data=True
)
FIND_BOTTLENECKS: Task[[bytes, float], bytes] = Task("planning.find_bottlenecks")
FIND_POSSESSION_WINDOW: StreamingTask[[bytes, float], bytes, bytes] = StreamingTask(
    "planning.find_possession_window"
)
SEARCH_PLAN: Task[[StoredPlan, bytes, float], NewRevision | NotLoaded] = Task("plans.search")
FIND_PLAN_CAPACITY: Task[[StoredPlan, bytes, float], bytes | NotLoaded] = Task(
    "plans.find_spare_capacity"
)

# On the companion of a solver, for one search. The lists are of serialised events.
PREPARE_VERIFIER: Task[[], None] = Task("verification.prepare")
LOAD_VERIFIER: Task[[bytes], None] = Task("verification.load")
VERIFY_EVENTS: Task[[list[bytes]], None] = Task("verification.verify_events")

# On editors, which keep live plans loaded. CREATE_PLAN takes the new id first and the author last.
PREPARE_EDITOR: Task[[], None] = Task("plans.prepare")
CREATE_PLAN: Task[[str, bytes, StoredJob | None, str], NewRevision] = Task(
    "plans.create", keeps_data=True
)
LOAD_PLAN: Task[[StoredPlan], NotLoaded | None] = Task("plans.load", keeps_data=True)
CHANGE_PLAN: Task[[StoredPlan, bytes, bytes | None], NewRevision | NotLoaded] = Task(
    "plans.change", keeps_data=True
)
OFFER_PLAN_ROUTES: Task[[StoredPlan, bytes], bytes | NotLoaded] = Task(
    "plans.offer_routes", keeps_data=True
)
