"""A near-optimal solution of the routing LP at any size, its bounds, and plans made from it."""

import copy
from collections.abc import Iterator

import numpy as np

from .clock import Clock
from .kernels.balance import balance
from .pricing import Pricer
from .routes import NO_ROUTES, Routes
from .subproblem import Subproblem, relaxed_value

_PASSES = 20  # Between two pricings, which cost about as much.
_PATIENCE = 6  # Rounds for which an unused route is kept.
_DROP_PRICE, _STIFFNESS = 16.0, 0.1  # Times the cost of a typical route.
_CERTAIN = 0.95


class Relaxation:
    """Shares of routes and prices of resources that minimise cost + drop_price * dropped."""

    def __init__(self, subproblem: Subproblem, clock: Clock, seeds: Routes) -> None:
        self._subproblem, self._clock = subproblem, clock
        self._trains, self._free = subproblem.trains, subproblem.free
        self.typical_cost = _typical_cost(subproblem, seeds)
        self.drop_price = _DROP_PRICE * self.typical_cost / subproblem.priority_step
        self._stiffness = _STIFFNESS * self.typical_cost
        self.pool, self.share, self._idle = NO_ROUTES, np.zeros(0), np.zeros(0, np.int64)
        self.prices = np.zeros(len(self._free))
        self.overuse, self.bound = np.inf, -np.inf
        self._add(seeds)

    @property
    def dropped(self) -> float:
        priority = self._subproblem.instance.priority
        return float(priority[self._trains].sum() - (priority[self.pool.train] * self.share).sum())

    @property
    def cost(self) -> float:
        return float((self.pool.cost * self.share).sum())

    @property
    def support(self) -> Routes:
        return self.pool[self.share > 1e-3]

    def within_share(self, share: float) -> bool:
        """Whether the solution is this close to its bound, and to being feasible."""
        gap = abs(self.cost + self.drop_price * self.dropped - self.bound)
        trains = len(self._trains)
        return gap <= share * self.typical_cost * trains and self.overuse <= 5 * share * trains

    def at_price(self, drop_price: float) -> "Relaxation":
        """A copy that goes on at another price of dropped priority."""
        other = self._copy()
        other.drop_price, other.bound = drop_price, -np.inf
        return other

    def for_priority_alone(self) -> "Relaxation":
        """A copy at a price beside which costs do not count, to bound the priority served."""
        other = self.at_price(self._subproblem.decisive_price)
        growth = other.drop_price / self.drop_price
        # Low prices come of costs, and would only be noise if they grew with the rest.
        other.prices[self.prices > self.drop_price * self._subproblem.priority_step / 8] *= growth
        other._stiffness *= growth
        return other

    def within(self, part: Subproblem) -> "Relaxation":
        """A copy for some of the trains and resources."""
        other = self._copy()
        other._subproblem, other.bound = part, -np.inf
        other._narrow(part.trains, part.free)
        other._add(part.plan)
        return other

    def rounds(self, most: int) -> Iterator[int]:
        """Balance and price in turn, reporting each bound, and pause after each round."""
        for done in range(1, most + 1):
            self._balance(_PASSES)
            value = self._price()
            self.bound = max(self.bound, value)
            self._subproblem.certify(self.drop_price, value)
            yield done

    def rounded(self) -> Routes:
        """A quick plan: the likeliest routes that fit together, then the other trains in turn."""
        return self._subproblem.completed(self.pool[self._likeliest()], self._clock)

    def dive(self, pace: float, noise: np.random.Generator | None = None) -> Routes:
        """A careful plan: fix the likeliest routes, a share `pace` at a time; the rest adapt."""
        rest, plan = self._copy(), NO_ROUTES
        while len(likeliest := rest._likeliest(noise)):
            doubtful = rest.share[likeliest] < _CERTAIN
            quota = max(int(pace * (rest.share.sum() - (~doubtful).sum())), 1)
            fixed = rest.pool[likeliest[~doubtful | (np.cumsum(doubtful) <= quota)]]
            plan += fixed
            rest._narrow(np.setdiff1d(rest._trains, fixed.train), fixed.leave(rest._free))
            if not doubtful.any() and not rest.share.any():
                break
            rest._balance(_PASSES // 2)
            rest._price()
            rest._balance(_PASSES // 2)
        return self._subproblem.completed(plan, self._clock)

    def _likeliest(self, noise: np.random.Generator | None = None) -> np.ndarray:
        used = np.flatnonzero(self.share > 0)
        rank = self.share[used] + (noise.uniform(0, 0.15, len(used)) if noise else 0)
        return self.pool.fitting(self._free, used[np.argsort(-rank, kind="stable")])

    def _copy(self) -> "Relaxation":
        other = copy.copy(self)
        other.share, other.prices = self.share.copy(), self.prices.copy()
        return other

    def _narrow(self, trains: np.ndarray, free: np.ndarray) -> None:
        self._trains, self._free = trains, free
        self._keep(np.isin(self.pool.train, trains) & ~self.pool.touching(free <= 0))
        self.prices[free <= 0] = 0

    def _keep(self, which: np.ndarray) -> None:
        self.pool, self.share, self._idle = self.pool[which], self.share[which], self._idle[which]

    def _add(self, routes: Routes) -> None:
        routes = routes.unless_in(self.pool)
        self.pool += routes
        self.share = np.r_[self.share, np.zeros(len(routes))]
        self._idle = np.r_[self._idle, np.zeros(len(routes), np.int64)]

    def _drop_costs(self) -> np.ndarray:
        return self.drop_price * self._subproblem.instance.priority[self._trains]

    def _balance(self, passes: int) -> None:
        self._clock.check()
        by_train = np.argsort(self.pool.train, kind="stable")
        self._keep(by_train[self._idle[by_train] < _PATIENCE])
        pool = self.pool
        train_first = np.r_[np.searchsorted(pool.train, self._trains), len(pool)]
        self.overuse = balance(
            train_first, pool.first, pool.resource, pool.cost, self._drop_costs(),
            self._free, self.share, self.prices, self._stiffness, passes,
        )  # fmt: skip
        self._clock.effort += 3e-4 + 1.5e-8 * passes * len(pool.resource)
        self._idle = np.where(self.share > 0, 0, self._idle + 1)

    def _price(self) -> float:
        drop_costs = self._drop_costs()
        pricer = Pricer(self._subproblem.instance, self._trains, self._free, self._clock)
        offers = pricer.price(self.prices, drop_costs)
        self._add(offers.routes)
        return relaxed_value(np.minimum(offers.bound, drop_costs), self.prices, self._free)


def _typical_cost(subproblem: Subproblem, routes: Routes) -> float:
    """Weights that make most routes nearly free still leave detours that are not."""
    if not len(routes):
        return 1.0
    legs = subproblem.instance.network.subthreads[
        routes.resource[routes.resource < len(subproblem.instance.catalogue)]
    ]
    running = float((legs["arrival"] - legs["departure"]).sum()) / 60 / len(routes)
    return max(float(np.abs(routes.cost).mean()), running / 2)
