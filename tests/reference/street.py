"""The default Poisson street under `optimal` on an ideal link, by brute force in steps of 1 s."""

import math
import random
from collections import Counter, defaultdict
from itertools import accumulate

RANGE_M, LANE_GAP_M, SLOWEST_MPS, FASTEST_MPS = 100, 10, 9, 24
ARRIVALS_PER_S, REQUESTS_PER_S, CONTENTS = 1 / 3, 1 / 6, range(10_000)
ZIPF = list(accumulate((rank + 1) ** -1.1 for rank in CONTENTS))


class Store:
    def __init__(self, capacity, rule, life_s, rng):
        self.capacity = 0 if rule == "none" else math.inf if capacity is None else capacity
        self.rule, self.life_s, self.rng = rule, life_s, rng
        # By content. The least recently used is first in `until`, and the oldest in `uses`.
        self.until, self.uses = {}, {}

    def use(self, content, now):
        self.until.pop(content, None)
        self.until[content], self.uses[content] = now + self.life_s, self.uses.get(content, 0) + 1

    def expire(self, now):
        while self.until and self.until[first := next(iter(self.until))] < now:
            del self.until[first], self.uses[first]

    def receive(self, content, now, busy=()):
        if len(self.until) >= self.capacity:
            order = self.uses if self.rule == "fifo" else self.until
            if not (idle := [one for one in order if one not in busy] if busy else list(order)):
                return
            victim = min(idle, key=self.uses.get) if self.rule == "lfu" else idle[0]
            victim = self.rng.choice(idle) if self.rule == "random" else victim
            del self.until[victim], self.uses[victim]
        self.use(content, now)

    def replay(self, start, end):
        times = poisson_times(self.rng, REQUESTS_PER_S, start, end)
        for time, content in zip(times, zipf(self.rng, len(times)), strict=True):
            self.expire(time)
            (self.use if content in self.until else self.receive)(content, math.floor(time))


class Car:
    def __init__(self, store, now, driven_m, speed_mps, length_m, way):
        self.store, self.waiting, self.velocity = store, {}, way * speed_mps
        self.x_at_0 = (driven_m if way > 0 else length_m - driven_m) - self.velocity * now
        self.last_step = now + math.floor((length_m - driven_m) / speed_mps)


def zipf(rng, count):
    return rng.choices(CONTENTS, cum_weights=ZIPF, k=count) if count else []


def poisson_times(rng, rate, start, end):
    times = []
    while (start := start + rng.expovariate(rate)) < end:
        times.append(start)
    return times


def provider_now(car, content, holders, now):
    """The holder of the closest encounter that is still to come, if that is now."""
    x_m = car.x_at_0 + car.velocity * now
    if not any(abs(other.x_at_0 + other.velocity * now - x_m) <= RANGE_M for other in holders):
        return None
    best = math.inf, math.inf, None
    for other in holders:
        last = min(car.waiting[content], car.last_step, other.last_step, other.store.until[content])
        apart_m, drift_mps = other.x_at_0 - car.x_at_0, other.velocity - car.velocity
        step = min(max(round(-apart_m / drift_mps), now), last)
        across_m = LANE_GAP_M * (other.velocity * car.velocity < 0)
        if (meeting := (math.hypot(apart_m + drift_mps * step, across_m), step)) < best[:2]:
            best = *meeting, other
    return best[2] if best[0] <= RANGE_M and best[1] == now else None


def simulate(
    capacity_contents, rule, timeout_s=20, sharing_timeout_s=600, length_m=3000, duration_s=3600,
    seed=1, history_s=6000, margin_m=-math.inf,
):  # fmt: skip
    """Shares of the closed requests, without those that close within ``margin_m`` of an end."""
    rng, cars, ends = random.Random(seed), [], Counter()
    start = -3 * timeout_s  # so that requests are waiting when measuring starts
    for now in range(start, duration_s):
        # The street starts with all that entered during one crossing at the lowest speed.
        since_s = length_m / SLOWEST_MPS if now == start else 1
        for ago_s in poisson_times(rng, ARRIVALS_PER_S, 0, since_s):
            speed_mps, way = rng.uniform(SLOWEST_MPS, FASTEST_MPS), rng.choice((-1, 1))
            if ago_s * speed_mps <= length_m:
                store = Store(capacity_contents, rule, sharing_timeout_s, rng)
                store.replay(now - history_s, now)
                cars.append(Car(store, now, ago_s * speed_mps, speed_mps, length_m, way))
        closed = [(car, "left") for car in cars if car.last_step < now for _ in car.waiting]
        cars = [car for car in cars if car.last_step >= now]
        for car in cars:
            car.store.expire(now)
            for content in zipf(rng, len(poisson_times(rng, REQUESTS_PER_S, 0, 1))):
                if content in car.store.until:
                    car.store.use(content, now)
                if content in car.store.until or content in car.waiting:
                    closed.append((car, "repeated"))
                else:
                    car.waiting[content] = now + timeout_s
        wanted, holders = {content for car in cars for content in car.waiting}, defaultdict(list)
        for car in cars:
            for content in car.store.until.keys() & wanted:
                holders[content].append(car)
        deliveries, busy = [], defaultdict(set)  # a copy being sent or received is not evicted
        for car in cars:
            for content, deadline in car.waiting.items():
                provider = provider_now(car, content, holders[content], now)
                if provider or deadline == now:
                    deliveries.append((car, content))
                    closed.append((car, "d2d" if provider else "i2d"))
                    busy[car].add(content)
                    busy[provider].add(content)
        for car, content in deliveries:
            del car.waiting[content]
            car.store.receive(content, now, busy[car])
        for car, end in closed:
            inside = margin_m <= car.x_at_0 + car.velocity * now <= length_m - margin_m
            ends[end] += now >= 0 and inside
    return {end: ends[end] / ends.total() for end in ("repeated", "d2d", "i2d", "left")}
