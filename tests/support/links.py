"""Links placed by the tests, on the default street."""

import numpy as np

from cosim.channel.environment import Environment
from cosim.channel.power import energy_mj
from cosim.channel.transmission import Channel
from cosim.core.arrays import set_readonly
from cosim.core.transfers import ENB, LINK
from cosim.geography.area import Area
from cosim.geography.layout import Layout
from cosim.geography.sites import street_sites
from cosim.geography.walls import no_walls
from cosim.mobility.slots import SlotAllocator
from cosim.rrrm.base import grant_rows
from tests.support.compiled import fill_links


def street_environment(chosen, walls=None):
    length_m = chosen.street.length_m
    sites = street_sites(length_m, chosen.sites.spacing_m)
    return Environment(chosen, Layout(Area.street(length_m, 10), sites, (), walls or no_walls()))


def make_links(environment, xy_m, pairs):
    """`pairs` holds (provider, receiver) as rows of `xy_m`, or ENB for the provider."""
    xy_m = np.array(xy_m, float)
    frame = SlotAllocator().frame(0.0, [f"{row:06}" for row in range(len(xy_m))], xy_m, 0 * xy_m)
    nodes, links = environment.nodes.at(frame), np.zeros(len(pairs), LINK)
    provider, links["receiver"] = np.array(pairs).T
    links["asked"] = 1
    links["site"] = environment.coverage(frame.xy_m)["site"][links["receiver"]]
    links["bits"] = environment.scenario.demand.content_bits
    senders = np.where(provider == ENB, nodes.first_enb + links["site"], provider)
    fill_links(links, senders, nodes, environment.power_control, environment.radio_map)
    return links


def locked(array):
    """A read-only copy, as the engine passes them; it spares compiling each kernel again."""
    copy = array.copy()
    set_readonly(copy)
    return copy


def granted(environment, links, answer):
    """The links, and their grants for an RRRM's answer."""
    return locked(links), locked(grant_rows(links, answer, environment.power_control))


def channel_of(environment):
    return Channel(environment, environment.scenario.channel, environment.scenario.seed)


def energies_mj(environment, links):
    control = environment.power_control
    return [energy_mj(control, *link[["kind", "power_w", "prbs"]].item()) for link in links]


def random_walls(rng, low, high, count):
    starts = rng.uniform(low, high, (count, 2))
    return np.column_stack([starts, starts + rng.uniform(-60, 60, (count, 2)), np.arange(count)])
