// The replay's data: where each vehicle is, and what happens to each request under each policy.

const SENT = ["failed", "part", "delivered"];
const MAX_EXAMPLES = 25;
const MAX_SPEED_MPS = 160; // a faster move is a teleport

class Stretch {
  constructor(stored) {
    Object.assign(this, { frames: stored.frames, intervalS: stored.interval_s, rangeM: stored.range_m });
    this.beginS = stored.begin_s;
    const { name, link, x_m, y_m } = stored.masts; // eNBs and RSUs
    this.masts = link.map((_, at) => ({ name: name[at], link: link[at], point: [x_m[at], y_m[at]] }));
    this.vehicles = stored.vehicles.map((name) => ({ name, tracks: [] }));
    polylines(stored.tracks).forEach((points, at) => {
      this.vehicles[stored.tracks.vehicle[at]].tracks.push({ first: stored.tracks.frame[at], points });
    });
    const { request, content, vehicle, frame } = stored.requests;
    this.requests = request.map((id, at) => ({
      id, content: content[at], vehicle: this.vehicles[vehicle[at]], frame: frame[at],
      histories: data.policies.map(() => []),
    }));
    this.spans = data.policies.map(() => []);
    this.readChanges(stored);
  }

  /** A state lasts until the request's next, or while its vehicle stays; a transmission lasts one frame. */
  readChanges({ changes, states, sent }) {
    let transmissions = 0;
    changes.frame.forEach((frame, at) => {
      const request = this.requests[changes.request[at]], state = states[changes.state[at]];
      const track = this.track(request.vehicle, frame);
      const span = {
        request, state, frame, end: track.first + track.points.length, planned: changes.planned[at],
        holder: this.vehicles[changes.holder[at]], mast: this.masts[changes.mast[at]],
      };
      span.link = span.holder ? "d2d" : span.mast?.link;
      if (SENT.includes(state)) {
        Object.assign(span, { sent: true, arrived: state !== "failed", end: frame + 1 });
        span.distanceM = sent.distance_m[transmissions];
        span.consumedMj = sent.consumed_energy_mj?.[transmissions];
        span.energyMj = sent.energy_mj[transmissions++];
      }
      const history = request.histories[changes.policy[at]], before = history.at(-1);
      if (before) before.end = Math.min(before.end, frame);
      history.push(span);
      this.spans[changes.policy[at]].push(span);
    });
  }

  track(vehicle, frame) {
    return vehicle.tracks.find(({ first, points }) => first <= frame && frame < first + points.length);
  }

  /** [x, y] at a time in frames, which may lie between two; undefined off the stage. */
  position(vehicle, time) {
    const frame = Math.floor(time), track = this.track(vehicle, frame);
    if (!track) return undefined;
    const from = track.points[frame - track.first], to = track.points[frame - track.first + 1];
    if (!to || Math.hypot(to[0] - from[0], to[1] - from[1]) > MAX_SPEED_MPS * this.intervalS) return from;
    return from.map((value, axis) => value + (to[axis] - value) * (time - frame));
  }

  /** [dx, dy] of the vehicle's next move, or else its last; undefined if it never moves. */
  heading(vehicle, frame) {
    const { first, points } = this.track(vehicle, frame), now = points[frame - first];
    const moved = (point) => point[0] !== now[0] || point[1] !== now[1];
    const next = points.find((point, at) => at > frame - first && moved(point));
    const [from, to] = next ? [now, next] : [points.findLast(moved), now];
    return from && [to[0] - from[0], to[1] - from[1]];
  }

  /** The transmitter's and the receiver's position, if both are on the stage. */
  ends(span, time) {
    const from = span.holder ? this.position(span.holder, time) : span.mast?.point;
    const to = this.position(span.request.vehicle, time);
    return from && to && [from, to];
  }

  open(policy, frame) {
    return this.spans[policy].filter((span) => span.frame <= frame && frame < span.end);
  }

  delivery(request, policy) {
    const last = request.histories[policy].at(-1);
    return last?.state === "delivered" ? last : undefined;
  }

  seconds(frames) {
    return `${number(frames * this.intervalS, 10)} s`;
  }

  /** Requests that are made and served within the stretch, by how much nearer the second policy sends. */
  examples(policies) {
    const found = [];
    for (const request of this.requests) {
      const deliveries = policies.map((policy) => this.delivery(request, policy));
      if (request.frame < 0 || !deliveries.every((span) => span && this.ends(span, span.frame))) continue;
      const [shortest] = extent(deliveries.map((span) => span.distanceM));
      const [firstFrame, lastFrame] = extent(deliveries.map((span) => span.frame));
      const waitS = (lastFrame - request.frame) * this.intervalS;
      const direct = deliveries.filter((span) => span.link !== "i2d").length;
      const oneHolder = deliveries.every((span) => (span.holder ?? span.mast) === (deliveries[0].holder ?? deliveries[0].mast));
      // Easiest to watch: offloaded by one provider, a large gap in distance, a wait of some seconds,
      // and cars that do not hide each other.
      const gap = clamp((deliveries[0].distanceM - deliveries.at(-1).distanceM) / this.rangeM, -1, 1);
      const watchable = waitS >= 4 && waitS <= 15 && shortest >= 3 && (policies.length === 1 || lastFrame > firstFrame);
      found.push({ request, deliveries, score: 2 * direct + (gap + 0.01) * (1 + 0.2 * oneHolder + 0.2 * watchable) });
    }
    return found.sort((one, other) => other.score - one.score).slice(0, MAX_EXAMPLES);
  }
}

/** Of a transmission. What it consumed is known only if the eNBs have a class. */
function energyText({ energyMj, consumedMj }) {
  return `${number(energyMj)} mJ${Number.isFinite(consumedMj) ? ` (${number(consumedMj)} mJ consumed)` : ""}`;
}
