"""A plug-in of each kind, as written for version 0.1.0. Never edit this file."""

import numpy as np

from cosim.plugins import (
    ENB,
    NOBODY,
    PRUNED,
    Frame,
    LargeScale,
    Links,
    PathLossModel,
    Policy,
    Predictor,
    Rrrm,
    View,
)


class Patient(Policy):
    def __init__(self, scenario):
        super().__init__(scenario)
        self.parameters = {"close_m": 0.3 * self.scenario.cdms.d2d_range_m}

    def select(self, view: View) -> Links:
        now, best, requests = view.closest_holders(), view.best_encounters(), view.requests
        take = (now.distance_m <= self.parameters["close_m"]) & view.can_send(now.provider)
        provider = np.where(take, now.provider, best.provider)
        wait_steps = np.where(take, 0, best.wait_steps)
        rare = np.array([len(view.holders(content)) < 2 for content in requests["content"]], bool)
        timed = rare & (provider == NOBODY) & (view.vehicle[requests["slot"]] % 2 == 0)
        timed &= (requests["attempts"] == 0) & (requests["step"] < view.step)
        timed &= ~np.isnan(view.trajectories_m[requests["slot"], 1, 0])
        return Links(
            np.where(timed, ENB, provider), np.where(timed, view.best_i2d_waits(), wait_steps)
        )


class AtOnce(Policy):
    static_reuse = True

    def select(self, view):
        return Links(provider=ENB, wait_steps=0)


class Slowing(Predictor):
    def predict(self, frame: Frame, future):
        assert len(frame.present) <= len(frame.vehicle) and not future
        ahead_s = self.interval_s * np.arange(self.horizon_steps + 1)
        driven_s = 40 * -np.expm1(-ahead_s / 40)
        return frame.xy_m[:, None] + frame.velocity_mps[:, None] * driven_s[:, None]


class Steep(PathLossModel):
    def loss_db(self, distance_m, los):
        level_db = 30 + 20 * np.log10(self.carrier_ghz) - (self.tx_height_m - self.rx_height_m)
        return level_db + (23 if self.kind == "d2d" else 27) * np.log10(distance_m) + 15 * (not los)

    def large_scale(self, los):
        return LargeScale(-7.2, 0.3, 5.0, 2.0, 3.5, 12.0, 8, 3.0, 3.0)


class Pairs(Rrrm):
    """A link joins the one before it if neither then falls below 25 dB."""

    def allocate(self, links):
        first_prb, used = np.full(len(links), PRUNED), {}
        heard_w = links["power_w"][:, None] * self.nominal_gains(links) + self.noise_w
        alone = None
        for n, link in enumerate(links):
            pool = self.site_pool[link["site"]]
            if alone is not None and self._fits(links, heard_w, alone, n):
                first_prb[n], alone = first_prb[alone], None
            elif used.get(pool, 0) + link["prbs"] <= self.pool_prbs:
                first_prb[n], alone = pool * self.pool_prbs + used.get(pool, 0), n
                used[pool] = used.get(pool, 0) + link["prbs"]
        return first_prb

    def _fits(self, links, heard_w, one, other):
        a, b = links[one], links[other]
        devices = {a["provider"], a["receiver"]} & {b["provider"], b["receiver"]} - {ENB}
        return (
            not devices
            and a["site"] != b["site"]
            and self.site_pool[a["site"]] == self.site_pool[b["site"]]
            and a["bits_per_symbol"] == b["bits_per_symbol"]
            and np.hypot(a["tx_x_m"] - b["rx_x_m"], a["tx_y_m"] - b["rx_y_m"]) > 50
            and a["received_w"] > 316 * heard_w[other, one]
            and b["received_w"] > 316 * heard_w[one, other]
        )
