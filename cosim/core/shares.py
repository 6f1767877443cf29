"""Probabilistic placement: the share of stores that should hold each content, and a draw of one."""

import numpy as np

from cosim.core.arrays import Floats, Ints

_TABLE_POINTS = 4097
_BISECTIONS = 64
_MIN_SLOPE = 1e-9  # keeps the table invertible if nobody is met, so that ties are shared out
_ROUNDING = 1e-9  # relative; what a sum of shares may be off by
_SUM_ROUNDING = 1e-14  # relative; what a sum of sizes may be off by
_FIXED_ONE = 2**40  # a share of 1 in fixed point, whose rounding cannot draw a content twice


def miss_share(popularity: Floats, shares: Floats, met: Floats, weights: Floats) -> float:
    """The share of requests that neither the own store nor that of a vehicle met can serve.

        sum_z p_z (1 - b_z) sum_k w_k exp(-b_z m_k)

    Stores are drawn independently, so the holders among a Poisson number of vehicles are Poisson.
    ``popularity`` p and ``shares`` b are (contents,). A requester meets m_k vehicles on average
    with probability w_k; ``met`` and ``weights`` are (k,).
    """
    held = shares > 0
    local_miss = popularity[held] * (1 - shares[held])
    by_speed = [(local_miss * np.exp(-shares[held] * mean)).sum() for mean in met]
    return float(weights @ (np.array(by_speed) + popularity[~held].sum()))


def optimal_shares(
    popularity: Floats, size_bits: Floats, capacity_bits: float, met: Floats, weights: Floats
) -> Floats:
    """The b_z in [0, 1] with the least ``miss_share`` and sum_z b_z size_z = capacity; (contents,).

    The miss share is convex, so by the Karush-Kuhn-Tucker conditions one multiplier mu solves it:

        p_z h(b_z) = mu size_z,   h(b) = sum_k w_k (1 + (1 - b) m_k) exp(-b m_k)

    with b_z clipped to [0, 1]. A content that nobody wants or that exceeds the capacity gets 0,
    even if that leaves room. Contents of equal popularity per bit get equal shares.
    """
    shares = np.zeros(len(popularity))
    useful = (popularity > 0) & (size_bits <= capacity_bits)
    shares[useful] = 1
    if size_bits[useful].sum() <= capacity_bits:
        return shares
    contents = np.flatnonzero(useful & (size_bits > 0))
    log_per_bit = np.log(popularity[contents]) - np.log(size_bits[contents])
    order = np.argsort(log_per_bit)
    contents = contents[order]
    log_per_bit = log_per_bit[order]
    log_gain_drop, share = _inverse_gain(met, weights)
    shares[contents] = _fill_capacity(
        log_per_bit, size_bits[contents], capacity_bits, log_gain_drop, share
    )
    return shares


def _inverse_gain(met: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """A table of log(h(0) / h(b)), which rises, and of b. It is densest at the ends, which bend."""
    share = (1 - np.cos(np.linspace(0, np.pi, _TABLE_POINTS))) / 2
    met = met[weights > 0]
    weights = weights[weights > 0]
    terms = np.log(weights) + np.log1p(np.outer(1 - share, met)) - np.outer(share, met)
    log_gain = np.logaddexp.reduce(terms, axis=1)
    return np.maximum.accumulate(log_gain[0] - log_gain) + _MIN_SLOPE * share, share


def _fill_capacity(
    log_per_bit: Floats,
    size_bits: Floats,
    capacity_bits: float,
    log_gain_drop: Floats,
    share: Floats,
) -> Floats:
    """Bisects on log(mu / h(0)). ``log_per_bit`` is log(p_z / size_z), ascending."""
    bits_from = np.append(np.cumsum(size_bits[::-1])[::-1], 0)

    def filled_bits(level: float) -> float:
        first, last = np.searchsorted(log_per_bit, [level, level + log_gain_drop[-1]])
        partly = np.interp(log_per_bit[first:last] - level, log_gain_drop, share)
        return float((partly * size_bits[first:last]).sum() + bits_from[last])

    low = log_per_bit[0] - log_gain_drop[-1] - 1
    high = log_per_bit[-1] + 1
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if filled_bits(middle) > capacity_bits:
            low = middle
        else:
            high = middle
    # A share may still jump between two neighbouring floats. A blend meets the capacity.
    over, under = (np.interp(log_per_bit - level, log_gain_drop, share) for level in (low, high))
    step_bits = ((over - under) * size_bits).sum()
    blend = (capacity_bits - (under * size_bits).sum()) / step_bits if step_bits > 0 else 0
    blended: Floats = np.clip(under + np.clip(blend, 0, 1) * (over - under), 0, 1)
    return blended


class SystematicSampler:
    """Draws the contents of one store, content z with probability ``shares[z]``.

    Madow's systematic sampling: the shares are laid end to end, and the contents under the points
    u, u + 1, u + 2, ... are taken, with u uniform in [0, 1). For equal sizes and shares that add up
    to a whole number of contents, every draw has that number and the marginals are exact.

    Unequal sizes are laid out in order of size, so a draw is within one content's size of its mean.
    If it overflows, random contents are dropped; room that is left is offered to a second draw.
    So bits up to about the largest size go to other contents than the shares ask for, mostly to
    smaller ones. Contents with a share of 1 are always held.
    """

    def __init__(self, shares: Floats, size_bits: Floats, capacity_bits: float) -> None:
        shares = np.where(size_bits <= capacity_bits, shares, 0)
        if (shares * size_bits).sum() > capacity_bits * (1 + _ROUNDING):
            raise ValueError("The shares ask for more than the capacity.")
        certain = shares == 1
        self._certain = np.flatnonzero(certain)
        uncertain = np.flatnonzero(~certain & (shares > 0))
        self._uncertain = uncertain[np.argsort(-size_bits[uncertain], kind="stable")]
        self._size_bits = size_bits[self._uncertain]
        self._ends = np.cumsum(np.rint(shares[self._uncertain] * _FIXED_ONE).astype(np.int64))
        self._total = int(self._ends[-1]) if len(uncertain) else 0

        # If the total misses a whole number by rounding alone, avoid the offsets that show it.
        excess = self._total - round(self._total / _FIXED_ONE) * _FIXED_ONE
        if abs(excess) > _ROUNDING * max(self._total, _FIXED_ONE) + len(uncertain):
            excess = 0
        self._min_offset = max(excess, 0)
        self._stop_offset = _FIXED_ONE + min(excess, 0)

        self._room_bits = capacity_bits - float(size_bits[certain].sum())
        # The lowest offset takes the most contents, and the largest.
        max_bits = self._size_bits[self._contents_at(self._min_offset)].sum()
        # A whole number of equal contents fits, though their sum and their product round apart.
        equal = len(np.unique(self._size_bits)) <= 1
        slack_bits = _SUM_ROUNDING * capacity_bits if equal else 0.0
        self._always_fits = max_bits <= self._room_bits + slack_bits

    def draw(self, rng: np.random.Generator) -> Ints:
        """Distinct contents that fit the capacity, in ascending order."""
        drawn = self._sample(rng)
        if not self._always_fits:
            spare = np.setdiff1d(self._sample(rng), drawn)
            queue = np.append(rng.permutation(drawn), rng.permutation(spare))
            drawn = first_fit(queue, self._size_bits, self._room_bits)
        return np.sort(np.append(self._certain, self._uncertain[drawn]))

    def _sample(self, rng: np.random.Generator) -> Ints:
        return self._contents_at(int(rng.integers(self._min_offset, self._stop_offset)))

    def _contents_at(self, offset: int) -> Ints:
        """The contents at the points offset, offset + 1, ..., as indices into ``_uncertain``."""
        return np.searchsorted(self._ends, np.arange(offset, self._total, _FIXED_ONE), side="right")


def first_fit(queue: Ints, size_bits: Floats, room_bits: float) -> Ints:
    """Those of ``queue`` that still fit when their turn comes."""
    taken = [queue[:0]]
    while len(queue := queue[size_bits[queue] <= room_bits]):
        used_bits = np.cumsum(size_bits[queue])
        count = used_bits.searchsorted(room_bits, "right")
        taken.append(queue[:count])
        queue = queue[count:]
        room_bits = room_bits - used_bits[count - 1]
    return np.concatenate(taken)
