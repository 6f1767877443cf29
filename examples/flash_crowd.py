"""A demand plug-in: for a minute, half of all requests are for a content that nobody wanted.

cosim run --set demand.popularity=examples/flash_crowd.py:FlashCrowd
"""

from cosim.plugins import Demand, Frame, Requests


class FlashCrowd(Demand):
    def requests(self, frame: Frame) -> Requests:
        slots, contents = self.independent_requests(frame)
        start_s = self.parameters.get("start_s", 60.0)
        share = self.parameters.get("share", 0.5)
        if start_s <= frame.time_s < start_s + 60:
            least_popular = len(self.catalogue.popularity) - 1
            contents[self.rng.random(len(contents)) < share] = least_popular
        return Requests(slots, contents)
