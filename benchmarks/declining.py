"""How a baseline says that it cannot express a problem."""

from collections.abc import Callable

from railthread import Problem


class Declined(Exception):
    """The message names what the baseline cannot express."""


_FEATURES: dict[str, Callable[[Problem], object]] = {
    "series": lambda p: p.series,
    "fixed trains": lambda p: p.fixed_trains,
    "headways": lambda p: any(
        each.headway.seconds or each.clearance.seconds for each in (p, *p.network.tracks)
    ),
    "classes": lambda p: any(each.train_classes for each in p.subthreads),
    "least stops": lambda p: any(rule.min_stop.seconds for rule in p.dwell_rules),
    "loop lengths": lambda p: any(each.max_standing_length_metres for each in p.network.stations),
    "stops": lambda p: any(train.stops for train in p.trains),
    "earliest arrivals": lambda p: any(t.HasField("earliest_arrival_time") for t in p.trains),
    "a train's own weights": lambda p: any(train.HasField("weights") for train in p.trains),
    "via stations": lambda p: any(train.via_stations for train in p.trains),
    "dwell rules by subthread": lambda p: any(rule.subthread_id for rule in p.dwell_rules),
    "unnamed tracks": lambda p: not all(each.track for each in p.subthreads),
}
# No baseline knows these.
_RUNNING_RULES: dict[str, Callable[[Problem], object]] = {
    "allowances": lambda p: any(
        each.start_allowance.seconds or each.stop_allowance.seconds for each in p.series
    ),
    "station tracks": lambda p: any(each.track_groups for each in p.network.stations),
    "crossing moves": lambda p: any(each.crossing_moves for each in p.network.stations),
    "turns": lambda p: any(each.turns for each in p.network.stations),
    "absolute block": lambda p: any(track.absolute_block for track in p.network.tracks),
    "a buffer": lambda p: p.buffer.seconds,
}


def decline(problem: Problem, *features: str) -> None:
    """Raise Declined if the problem has any of these features, or one that no baseline knows."""
    tests = {feature: _FEATURES[feature] for feature in features} | _RUNNING_RULES
    if found := [feature for feature, has in tests.items() if has(problem)]:
        raise Declined(f"cannot express {', '.join(found)}")
