"""A small deterministic traffic model that drives all known vehicles along their paths.

Each goes at its desired speed unless the vehicle ahead, a slower lane, a signal or a planned stop
holds it back (Krauss's safe speed). The constants describe an ordinary car and no particular city.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim._jit.kernels import leaf_kernel
from cosim.cdms.prediction.desired_speed import STANDING_MPS, desired_speed_mps
from cosim.cdms.prediction.lanes import NO_CONNECTION
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.roads import AMBER, GO, NO_SIGNAL, RED, YIELD, RoadNetwork

ACCELERATION_MPS2 = 2.0
BRAKING_MPS2 = 4.5
HEADWAY_S = 1.0
SPACING_M = 7.5  # front to front in a queue
STOP_LINE_GAP_M = 1.0
GIVE_WAY_MPS = 5.0  # at which a junction without priority is entered
NO_CAR = NO_STOP = -1
_BRAKING_SLACK_MPS = 1.0  # the last step of a stop, in whole steps, brakes a little harder

CAR = np.dtype(
    [
        ("slot", np.int64),
        ("leg", np.int64),
        ("lane", np.int64),
        ("along_m", np.float64),  # along its path
        ("position_m", np.float64),  # along its lane
        ("recorded_m", np.float64),  # along its path, at the last control interval
        ("speed_mps", np.float64),
        ("next_speed_mps", np.float64),
        ("desired_mps", np.float64),
        ("spacing_m", np.float64),
        ("held_until_s", np.float64),
        ("beside_until_s", np.float64),  # until then it is not in its lane's queue
        ("ahead", np.int64),  # neighbours in that queue
        ("behind", np.int64),
        ("stop", np.int64),  # its next row in the planned stops
        ("stop_along_m", np.float64),
        ("queued", np.bool_),
        ("hindered", np.bool_),
        ("leaves", np.bool_),  # at the end of its path
        ("gone", np.bool_),
    ]
)


class Forecast(NamedTuple):
    cars: Records
    legs: Records  # (cars, legs)
    rearmost: Ints  # per lane, the last car of its queue
    speed_estimates: Records  # a SPEED_ESTIMATE per slot
    stops: Records
    phase: Ints  # per traffic light
    phase_end_s: Floats


@leaf_kernel
def join_queue(cars: Records, rearmost: Ints, number: int) -> None:
    """Put a car into its lane's queue, at its position."""
    car = cars[number]
    behind = NO_CAR
    ahead = rearmost[car["lane"]]
    while ahead != NO_CAR and cars[ahead]["position_m"] < car["position_m"]:
        behind = ahead
        ahead = cars[ahead]["ahead"]
    car["behind"] = behind
    car["ahead"] = ahead
    car["queued"] = True
    if ahead != NO_CAR:
        cars[ahead]["behind"] = number
    if behind != NO_CAR:
        cars[behind]["ahead"] = number
    else:
        rearmost[car["lane"]] = number


@leaf_kernel
def leave_queue(cars: Records, rearmost: Ints, number: int) -> None:
    """Take a car out of its lane's queue, if it is in one."""
    car = cars[number]
    if not car["queued"]:
        return
    if car["ahead"] != NO_CAR:
        cars[car["ahead"]]["behind"] = car["behind"]
    if car["behind"] != NO_CAR:
        cars[car["behind"]]["ahead"] = car["ahead"]
    else:
        rearmost[car["lane"]] = car["ahead"]
    car["ahead"] = NO_CAR
    car["queued"] = False


@leaf_kernel
def set_next_stop(network: RoadNetwork, forecast: Forecast, number: int, stop: int) -> None:
    """Make row ``stop`` the car's next stop, if it is the car's own and lies on its path."""
    car = forecast.cars[number]
    car["stop"] = NO_STOP
    car["stop_along_m"] = math.inf
    if (
        stop == NO_STOP
        or stop >= len(forecast.stops)
        or forecast.stops[stop]["slot"] != car["slot"]
    ):
        return
    planned = forecast.stops[stop]
    for index in range(car["leg"], forecast.legs.shape[1]):
        leg = forecast.legs[number, index]
        along_m = leg["start_m"] + planned["position_m"]
        here = network.edge[leg["lane"]] == network.edge[planned["lane"]]
        if here and along_m > car["along_m"] - SPACING_M:
            car["stop"] = stop
            car["stop_along_m"] = along_m
            return
        if leg["connection"] == NO_CONNECTION:
            return


@leaf_kernel
def switch_signals(network: RoadNetwork, forecast: Forecast, time_s: float) -> None:
    """Move each traffic light on to its phase at ``time_s`` from now."""
    plans = network.signals
    for light in range(len(forecast.phase)):
        while forecast.phase[light] >= 0 and forecast.phase_end_s[light] <= time_s + 1e-6:
            forecast.phase[light] = plans.following[forecast.phase[light]]
            forecast.phase_end_s[light] += max(plans.duration_s[forecast.phase[light]], 0.1)


@leaf_kernel
def choose_speeds(
    network: RoadNetwork, forecast: Forecast, time_s: float, step_s: float, first: bool
) -> None:
    """Each car's speed over the step that ends at ``time_s``, from where all are now."""
    cars = forecast.cars
    legs = forecast.legs
    for number in range(len(cars)):
        car = cars[number]
        if car["gone"]:
            continue
        wanted_mps = min(car["desired_mps"], car["speed_mps"] + ACCELERATION_MPS2 * step_s)
        safe_mps = math.inf
        if car["stop"] != NO_STOP:
            safe_mps = _halting_speed_mps(car["stop_along_m"] - car["along_m"], step_s)
        leader = car["ahead"]
        leader_m = 0.0
        if leader != NO_CAR:
            leader_m = cars[leader]["position_m"] - car["position_m"]
        look_mps = car["speed_mps"] + ACCELERATION_MPS2 * max(step_s, 1.0)
        sight_m = look_mps * (look_mps / (2 * BRAKING_MPS2) + max(step_s, HEADWAY_S)) + SPACING_M
        for index in range(car["leg"], legs.shape[1]):
            connection = legs[number, index]["connection"]
            to_end_m = legs[number, index]["end_m"] - car["along_m"]
            if connection == NO_CONNECTION or to_end_m >= sight_m:
                break
            lane = legs[number, index + 1]["lane"]
            entry_mps = desired_speed_mps(
                forecast.speed_estimates[car["slot"]], network.speed_limit_mps[lane]
            )
            aspect = _aspect(network, forecast.phase, connection)
            halting_mps = _halting_speed_mps(to_end_m - STOP_LINE_GAP_M, step_s)
            # Too close to stop, it drives on; at red a driver brakes twice as hard as at amber.
            slowest_mps = car["speed_mps"] - BRAKING_MPS2 * step_s * (2 if aspect == RED else 1)
            if aspect >= AMBER and halting_mps >= slowest_mps - _BRAKING_SLACK_MPS:
                safe_mps = min(safe_mps, halting_mps)
                break
            if aspect == YIELD:
                entry_mps = min(entry_mps, GIVE_WAY_MPS)
            safe_mps = min(safe_mps, _slowing_speed_mps(to_end_m, entry_mps, step_s))
            if (
                leader == NO_CAR
                and car["queued"]
                and forecast.rearmost[lane] not in (NO_CAR, number)
            ):
                leader = forecast.rearmost[lane]
                leader_m = to_end_m + cars[leader]["position_m"]
        following_mps = math.inf
        if leader != NO_CAR:
            if first and car["speed_mps"] < STANDING_MPS and leader_m > SPACING_M / 2:
                car["spacing_m"] = min(leader_m, SPACING_M)  # a queue shows the real spacing
            following_mps = _following_speed_mps(
                leader_m - car["spacing_m"], cars[leader]["speed_mps"]
            )
        if first:
            forecast.speed_estimates[car["slot"]]["last_safe_mps"] = min(safe_mps, following_mps)
        if leader != NO_CAR and not _overtakes(legs[number, car["leg"]], cars[leader]):
            safe_mps = min(safe_mps, following_mps)
        if time_s <= car["held_until_s"] + 1e-6:
            safe_mps = 0.0
        car["next_speed_mps"] = min(wanted_mps, safe_mps)


@leaf_kernel
def move(network: RoadNetwork, forecast: Forecast, time_s: float, step_s: float) -> None:
    """Drive each car over one step, x += v dt, onto later lanes, and into its planned stops."""
    cars = forecast.cars
    for number in range(len(cars)):
        car = cars[number]
        if not car["gone"]:
            car["speed_mps"] = car["next_speed_mps"]
            car["hindered"] = car["speed_mps"] < car["desired_mps"]
            car["along_m"] += car["speed_mps"] * step_s
            car["position_m"] += car["speed_mps"] * step_s
    for number in range(len(cars)):
        car = cars[number]
        if car["gone"]:
            continue
        leg = forecast.legs[number, car["leg"]]
        passed = car["ahead"] != NO_CAR and cars[car["ahead"]]["position_m"] < car["position_m"]
        if passed or car["along_m"] > leg["end_m"]:
            leave_queue(cars, forecast.rearmost, number)
            while car["along_m"] > leg["end_m"] and leg["connection"] != NO_CONNECTION:
                car["leg"] += 1
                leg = forecast.legs[number, car["leg"]]
            if car["along_m"] > leg["end_m"]:
                car["gone"] = car["leaves"]
                car["along_m"] = leg["end_m"]
                car["beside_until_s"] = math.inf  # where it goes from here is not known
            car["lane"] = leg["lane"]
            car["position_m"] = car["along_m"] - leg["start_m"]
            limit_mps = network.speed_limit_mps[leg["lane"]]
            car["desired_mps"] = desired_speed_mps(forecast.speed_estimates[car["slot"]], limit_mps)
        if not car["queued"] and time_s >= car["beside_until_s"]:
            join_queue(cars, forecast.rearmost, number)
        if car["along_m"] > car["stop_along_m"] - 0.1 and car["speed_mps"] < BRAKING_MPS2:
            planned = forecast.stops[car["stop"]]
            car["held_until_s"] = max(time_s + planned["duration_s"], planned["until_s"])
            set_next_stop(network, forecast, number, car["stop"] + 1)


@leaf_kernel
def _aspect(network: RoadNetwork, phase: Ints, connection: int) -> int:
    """GO, YIELD, AMBER or RED."""
    light = network.connection_signal[connection]
    if light == NO_SIGNAL:
        return int(network.connection_rule[connection])
    aspects: NDArray[np.int8] = network.signals.aspect
    return (
        GO if phase[light] < 0 else int(aspects[phase[light], network.connection_head[connection]])
    )


@leaf_kernel
def _overtakes(leg: Any, leader: Any) -> bool:
    """A leader that is slow by choice is passed where there is a second lane."""
    return bool(leg["passing"] and not leader["hindered"])


@leaf_kernel
def _following_speed_mps(gap_m: float, leader_mps: float) -> float:
    """Krauss's safe speed, v = sqrt((b T)^2 + v_leader^2 + 2 b gap) - b T.

    With it a car that brakes at b after the headway T stops behind a leader that brakes at once.
    """
    reaction_mps = BRAKING_MPS2 * HEADWAY_S
    radicand = reaction_mps**2 + leader_mps**2 + 2 * BRAKING_MPS2 * gap_m
    return max(math.sqrt(max(radicand, 0.0)) - reaction_mps, 0.0)


@leaf_kernel
def _halting_speed_mps(gap_m: float, step_s: float) -> float:
    """The most from which a car stops within the gap, and does not pass its end in this step."""
    gap_m = max(gap_m, 0.0)
    return min(_slowing_speed_mps(gap_m, 0.0, step_s), gap_m / step_s)


@leaf_kernel
def _slowing_speed_mps(gap_m: float, target_mps: float, step_s: float) -> float:
    """The most from which braking at b after this step reaches ``target_mps`` within the gap.

    v = sqrt((b dt / 2)^2 + v_target^2 + 2 b gap) - b dt / 2
    """
    lag_mps = BRAKING_MPS2 * step_s / 2
    radicand = lag_mps**2 + target_mps**2 + 2 * BRAKING_MPS2 * max(gap_m, 0.0)
    return max(math.sqrt(radicand) - lag_mps, target_mps)
