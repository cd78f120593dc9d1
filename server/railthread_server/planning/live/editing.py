"""Makes the edits of one change, each by the method of its kind's name."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property

from railthread.v1.fault_pb2 import Fault
from railthread.v1.plan_service_pb2 import Booking, ChangePlanRequest, Delay, Reoptimisation
from railthread.v1.problem_pb2 import FixedTrain, Possession, Problem, Train
from railthread.v1.timetable_pb2 import UnscheduledTrain
from railthread_server.rules import InvalidInput, find_faults, quote
from railthread_server.rules.faults import fault
from railthread_server.rules.network import KnownNetwork
from railthread_server.rules.subthread_validation import SubthreadValidator
from railthread_server.rules.validation import check_possessions

from ..requests import check_inferred_track, check_train, missing, now_of, refuse
from .booking import free_run
from .delays import check_delay, delay_train, delayed_fixed_train
from .draft import Draft, legs_of
from .loaded import LoadedPlan
from .mending import ChangeBudget, replanned
from .refusals import Refused
from .reopening import check_reopening, reopen
from .runs import write_run


class Editing:
    """A draft, and what its edits have left to settle. Raises InvalidInput and Refused."""

    def __init__(self, plan: LoadedPlan, request: ChangePlanRequest, budget: ChangeBudget) -> None:
        self._plan, self._request, self._budget = plan, request, budget
        self.draft = Draft(plan.copy, now_of(request))
        self.forced: set[str] = set()  # Trains whose runs the edits have changed or broken.
        self.invited: set[str] = set()  # Trains that the request lets move.
        self.pinned: set[str] = set()  # Trains that it books on given legs.
        # With move_others, bookings wait for the search. The key is the train's id.
        self.open_bookings: dict[str, tuple[str, Booking]] = {}
        # What has changed since runs were last checked: trains, obstacles, and anything at all.
        self._amended: set[str] = set()
        self._obstacles: list[Possession | FixedTrain] = []
        self._is_disturbed = False
        self._path = ""

    def make_edits(self) -> None:
        for index, edit in enumerate(self._request.edits):
            if (kind := edit.WhichOneof("kind")) is None:
                description = "The edit is empty, or of a kind that this server does not know."
                raise InvalidInput([fault(f"edits[{index}]", "MISSING_VALUE", description)])
            self._path = f"edits[{index}].{kind}"
            with faults_inside(self._path):
                getattr(self, kind)(getattr(edit, kind))

    def take_unsettled(self) -> set[str]:
        """Return the trains that the edits so far oblige the caller to replan."""
        if not self._is_disturbed:
            return set()
        # Stations that are inferred can vanish with a fixed train.
        are_inferred = not self.draft.railway.network.stations
        if are_inferred and (faults := find_faults(self.draft.problem())):
            raise Refused(f"The problem would not be valid. {faults[0].description}")
        verifier, draft = self._plan.in_force(self.draft).verifier, self.draft
        broken = verifier.find_misfits(self._amended, self._obstacles, draft.trains, draft.now)
        self._amended, self._obstacles, self._is_disturbed = set(), [], False
        self.forced |= broken
        return broken | self.draft.stranded_ids()

    def book(self, booking: Booking) -> None:
        train = booking.train
        if not booking.HasField("train"):
            raise InvalidInput([missing("train")])
        if legs_of(self.draft, train.id) or train.id in self.open_bookings:
            description = f"Train {quote(train.id)} is already booked."
            raise InvalidInput([fault("train.id", "DUPLICATE_ID", description)])
        if booking.legs:
            self.pinned.add(train.id)
        if self._request.move_others:
            refuse(check_train(train, self._network))
            self.open_bookings[train.id] = self._path, booking
            self.draft.put(UnscheduledTrain(train_id=train.id))
        else:
            if unsettled := self.take_unsettled():
                self.draft = replanned(
                    self._plan, self.draft, unsettled, (), self._request, self._budget.start
                )
            refuse(check_train(train, self._plan.in_force(self.draft).network))
            self.draft.put(free_run(self._plan, self.draft, booking))
        self.draft.trains[train.id] = train

    def cancel_train_id(self, train_id: str) -> None:
        draft = self.draft
        self._require_train("", train_id)
        if draft.begun(legs_of(draft, train_id)):
            raise Refused(
                f"Train {quote(train_id)} has left, and what has begun stays. To end its journey "
                "early, amend its destination."
            )
        draft.remove(train_id)
        self.forced.add(train_id)
        self.pinned.discard(train_id)
        self.open_bookings.pop(train_id, None)
        if any(rule.train_id == train_id for rule in draft.dwell_rules):
            draft.dwell_rules = tuple(r for r in draft.dwell_rules if r.train_id != train_id)

    def delay_train(self, delay: Delay) -> None:
        refuse(check_delay(delay))
        self._require_train("train_id", delay.train_id)
        delay_train(self.draft, delay, self._plan.subthreads)
        self.amend_train(self.draft.trains[delay.train_id])

    def amend_train(self, train: Train) -> None:
        self._require_train("id", train.id)
        refuse(_without("train", check_train(train, self._network)))
        self.draft.trains[train.id] = train
        if run := self.draft.runs.get(train.id):
            self.draft.put(write_run(self.draft.railway, train, run.legs))
        else:
            self.invited.add(train.id)
        self.forced.add(train.id)
        self._amended.add(train.id)
        self._disturb()

    def delay_fixed_train(self, delay: Delay) -> None:
        refuse(check_delay(delay))
        train = self._require_fixed_train("train_id", delay.train_id)
        seconds, now = delay.duration.seconds, self.draft.now_seconds
        self.put_fixed_train(delayed_fixed_train(train, seconds, now))

    def put_fixed_train(self, train: FixedTrain) -> None:
        alone, zone = Problem(fixed_trains=[train]), self.draft.railway.time_zone
        faults = SubthreadValidator(alone, self._network, zone).check_fixed_trains()
        refuse(_without("fixed_trains[0]", faults))
        self.draft.fixed_trains[train.id] = train
        self._disturb(train)

    def remove_fixed_train_id(self, train_id: str) -> None:
        if begun := self.draft.begun(self._require_fixed_train("", train_id).legs):
            self.put_fixed_train(FixedTrain(id=train_id, legs=begun))
        else:
            del self.draft.fixed_trains[train_id]
            self._disturb()

    def close_track(self, possession: Possession) -> None:
        alone, zone = Problem(possessions=[possession]), self.draft.railway.time_zone
        refuse(_without("possessions[0]", check_possessions(alone, self._network, zone)))
        if not self.draft.railway.network.tracks:
            refuse(check_inferred_track("track", self.draft.problem(), possession))
        self.draft.possessions += (possession,)
        self._disturb(possession)

    def reopen_track(self, period: Possession) -> None:
        refuse(_without("", check_reopening(period, self._network, self.draft.railway.time_zone)))
        reopen(self.draft, period)
        self._disturb()

    def reoptimise(self, search: Reoptimisation) -> None:
        for index, train_id in enumerate(search.train_ids):
            self._require_train(f"train_ids[{index}]", train_id)
        self.invited.update(search.train_ids or self.draft.trains)

    @cached_property
    def _network(self) -> KnownNetwork:
        return self._plan.network()

    def _disturb(self, *obstacles: Possession | FixedTrain) -> None:
        self._obstacles += obstacles
        self._is_disturbed = True

    def _require_train(self, path: str, train_id: str) -> None:
        if train_id not in self.draft.trains:
            description = f"The plan has no train {quote(train_id)}."
            if train_id in self.draft.fixed_trains:
                description += " It has a fixed train of that id."
            raise InvalidInput([fault(path, "UNKNOWN_TRAIN", description)])

    def _require_fixed_train(self, path: str, train_id: str) -> FixedTrain:
        if train_id not in self.draft.fixed_trains:
            description = f"The plan has no fixed train {quote(train_id)}."
            if train_id in self.draft.trains:
                description += " It has a train of that id, which is not fixed."
            raise InvalidInput([fault(path, "UNKNOWN_TRAIN", description)])
        return self.draft.fixed_trains[train_id]


@contextmanager
def faults_inside(parent: str) -> Iterator[None]:
    """Put `parent` before the path of each fault raised in the block."""
    try:
        yield
    except InvalidInput as error:
        for each in error.faults:
            each.field = f"{parent}.{each.field}".removesuffix(".")
        raise


def _without(prefix: str, faults: Iterable[Fault]) -> Iterator[Fault]:
    for each in faults:
        yield fault(each.field.removeprefix(prefix).removeprefix("."), each.code, each.description)
