"""Hand-placed links on the default street."""

import numpy as np

from cosim.channel.budget import ENB, LINK
from cosim.channel.environment import Environment
from cosim.channel.power import rates
from cosim.world.geo.sites import street_sites
from tests.support.compiled import fill_budgets


def street_environment(chosen, walls=None):
    return Environment(chosen, street_sites(chosen.street.length_m, chosen.sites.spacing_m), walls)


def make_links(environment, xy_m, pairs, table=None):
    """`pairs` holds (provider, receiver) as rows of `xy_m`, or ENB for the provider."""
    xy_m = np.array(xy_m, float)
    links = np.zeros(len(pairs), LINK)
    links["provider"], links["receiver"] = np.array(pairs).T
    links["site"] = environment.coverage(xy_m).site[links["receiver"]]
    fill_budgets(
        links,
        xy_m,
        environment.sites.xy_m,
        environment.site_hosts,
        table or rates(environment.scenario),
        environment.propagation,
        environment.walls,
    )
    return links


def nominal_gain(environment, source, victim, los=True):
    """Straight from the path-loss model, with none of the kernels."""
    model = environment.models[0 if source["provider"] == ENB else 1]
    offset_m = (
        source["tx_x_m"] - victim["rx_x_m"],
        source["tx_y_m"] - victim["rx_y_m"],
        model.tx_height_m - model.rx_height_m,
    )
    distance_m = np.array([max(3.0, np.linalg.norm(offset_m))])
    return 10 ** (-model.loss_db(distance_m, los)[0] / 10)
