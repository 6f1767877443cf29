// The replay's controls. Two panels show the same moment and place under two policies.

const ZOOM_STEP = 1.6, MAX_PIXELS_PER_M = 40;
const LINK_NAMES = { d2d: "D2D", rsu: "RSU", i2d: "I2D" };

/** Paths are relative to an origin, because a canvas is too coarse for raw UTM coordinates. */
function replayGround({ road, building }, box) {
  const origin = box.slice(0, 2), [, south, , north] = data.map.box;
  const path = (shapes) => new Path2D(pathData(polylines(shapes), ([x, y]) => [x - origin[0], y - origin[1]]));
  return { origin, roads: path(road), buildings: path(building), acrossM: Math.max(north - south, 3), middleM: (south + north) / 2 };
}

function crowdText(open) {
  const count = (test) => number(open.filter(test).length, 9);
  const sent = (link) => `${count((span) => span.sent && span.link === link)} by ${LINK_NAMES[link]}`;
  const offloaded = HAS_RSUS ? `${sent("d2d")}, ${sent("rsu")}` : sent("d2d");
  const failed = count((span) => span.state === "failed");
  return `${count((span) => !span.sent)} requests wait. Sent now: ${offloaded} and ${sent("i2d")}, of which ${failed} fail.`;
}

function requestText(stretch, request, policy, frame) {
  const who = request.vehicle.name, history = request.histories[policy];
  const span = history.findLast((change) => change.frame <= frame);
  if (frame < request.frame) return `${who} will ask for content ${request.content} in ${stretch.seconds(request.frame - frame)}.`;
  if (!history.length) return `Here ${who} has content ${request.content} already, or awaits it under an earlier request.`;
  if (!span || (frame >= span.end && span.state !== "delivered")) return `${who} is off the stage.`;
  const provider = (span.holder ?? span.mast)?.name;
  const link = span.sent && `${LINK_NAMES[span.link]} over ${number(span.distanceM)} m, for ${energyText(span)}`;
  const when = span.planned < 0 ? "as soon as it can" : `in ${stretch.seconds(span.planned - frame)}`;
  const inParts = history.some(({ state }) => state === "part");
  return {
    waiting: `${who} waits for content ${request.content}. No provider is planned.`,
    planned: `${who} waits for content ${request.content}. ${span.link === "i2d" ? "An eNB" : provider} is to send it ${when}.`,
    pruned: `${provider} should send to ${who} now, but the link found no PRBs.`,
    failed: `${provider} sends to ${who} by ${link}, and fails.`,
    part: `${provider} sends a part to ${who}: ${link}.`,
    delivered: `${provider} sent ${inParts ? "the last part " : ""}to ${who} after ${stretch.seconds(span.frame - request.frame)}: ${link}.`,
  }[span.state];
}

class Player {
  constructor(stored) {
    this.stretch = new Stretch(stored);
    this.box = stored.box;
    this.camera = { x: 0, y: 0, scale: 1 };
    this.ground = replayGround(stored.ground ?? data.map, stored.box);
    this.time = 0; // in frames
    const last = data.policies.length - 1, second = policyNamed(["optimal", "joint"], last);
    const first = policyNamed(["immediate"], 0);
    const chosen = last === 0 ? [0] : first !== second ? [first, second] : [first === 0 ? 1 : 0, second];
    byId("panels").classList.toggle("street", data.map.is_street);
    this.panels = chosen.map((policy) => this.addPanel(policy));
    this.connectControls();
    this.findExamples();
    this.follow(this.examples[0]?.request);
    this.seek(this.followed ? this.lastFrame : 0); // open on the outcome; Play shows how it came about
    new ResizeObserver(() => this.paint()).observe(byId("panels"));
  }

  get policies() {
    return this.panels.map(({ select }) => +select.value);
  }

  addPanel(policy) {
    const names = data.policies.map(({ name }) => name);
    const select = offer(html("select", { "aria-label": "Policy" }), names, policy);
    const status = html("output", { "aria-live": "off" }), canvas = html("canvas", { role: "img", "aria-label": "Replay" });
    byId("panels").append(html("div", { class: "panel" }, html("header", {}, select, status), canvas));
    select.onchange = () => {
      this.findExamples();
      this.paint();
    };
    const scene = new Scene(canvas, this.stretch, this.ground, this.camera);
    this.connectPointer(scene);
    return { select, status, scene };
  }

  connectControls() {
    const choose = (place) => {
      this.follow(this.listed[place - 1]);
      if (this.followed) this.seek(this.firstFrame);
      this.play(Boolean(this.followed));
    };
    byId("example").onchange = ({ target }) => choose(+target.value);
    byId("next-example").onclick = () => choose((byId("example").value % this.listed.length) + 1);
    byId("play").onclick = () => this.play(!this.playing);
    byId("scrub").oninput = ({ target }) => {
      const frame = +target.value;
      this.play(false);
      this.seek(frame);
    };
    byId("zoom-in").onclick = () => this.zoom(ZOOM_STEP);
    byId("zoom-out").onclick = () => this.zoom(1 / ZOOM_STEP);
    byId("zoom-all").onclick = () => this.follow(undefined);
  }

  connectPointer(scene) {
    const { canvas } = scene;
    let last, travelled;
    canvas.onpointerdown = (event) => {
      [last, travelled] = [event, 0];
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!last) return;
      const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
      [last, travelled] = [event, travelled + Math.hypot(dx, dy)];
      this.camera.x -= dx / this.camera.scale;
      if (!data.map.is_street) this.camera.y += dy / this.camera.scale;
      this.paint();
    };
    canvas.onpointercancel = () => (last = undefined);
    canvas.onpointerup = (event) => {
      if (last && travelled < 4) this.pick(scene.vehicleAt(event.offsetX, event.offsetY, this.time));
      last = undefined;
    };
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // plain scrolling belongs to the page
      event.preventDefault();
      const factor = ZOOM_STEP ** clamp(-event.deltaY / 100, -1, 1);
      this.zoom(factor, event.offsetX - scene.width / 2, scene.height / 2 - event.offsetY);
    };
  }

  findExamples() {
    this.examples = this.stretch.examples([...new Set(this.policies)]);
    this.listExamples();
  }

  /** The followed request is on the list even if it is not an example. */
  listExamples() {
    this.listed = [...new Set([...this.examples.map(({ request }) => request), this.followed])].filter(Boolean);
    const label = (request) => {
      const outcomes = [...new Set(this.policies)].map((policy) => {
        const span = this.stretch.delivery(request, policy);
        return `${shortened(data.policies[policy].name, 24)} ${span ? `${number(span.distanceM)} m` : "-"}`;
      });
      return `request ${request.id}: ${outcomes.join(", ")}`;
    };
    offer(byId("example"), ["all the traffic", ...this.listed.map(label)], this.listed.indexOf(this.followed) + 1);
    byId("next-example").disabled = !this.listed.length;
  }

  /** Follows a vehicle's oldest open request, or else its next, without moving the camera. */
  pick(vehicle) {
    const pending = (request) => this.policies.some((policy) => request.histories[policy].at(-1)?.end > this.time);
    this.followed = this.stretch.requests.find((request) => request.vehicle === vehicle && pending(request));
    this.listExamples();
    this.paint();
  }

  get followedSpans() {
    return this.followed ? this.policies.flatMap((policy) => this.followed.histories[policy]) : [];
  }

  get firstFrame() {
    return Math.max(this.followed?.frame ?? 0, 0);
  }

  get lastFrame() {
    const spans = this.followedSpans;
    return (spans.length ? extent(spans.map(({ end }) => end))[1] : this.stretch.frames) - 1;
  }

  /** Frames a request's whole story, or with none the whole stage. */
  follow(request) {
    this.followed = request;
    const points = this.followedSpans.flatMap((span) => [
      this.stretch.position(request.vehicle, span.frame),
      ...((span.sent && this.stretch.ends(span, span.frame)) || []),
    ]);
    const [[west, east], [south, north]] = [0, 1].map((axis) =>
      points.length ? extent(points.map((point) => point[axis])) : [this.box[axis], this.box[axis + 2]],
    );
    const margin = points.length ? 1.2 * this.stretch.rangeM : 0.04 * (east - west) + 40;
    const { clientWidth, clientHeight } = this.panels[0].scene.canvas;
    const upright = data.map.is_street ? (0.3 * clientHeight) / this.ground.acrossM : clientHeight / (north - south + margin);
    this.camera.scale = Math.min(clientWidth / (east - west + margin), upright, MAX_PIXELS_PER_M);
    this.camera.x = (west + east) / 2;
    this.camera.y = data.map.is_street ? this.ground.middleM : (south + north) / 2;
    this.listExamples();
    this.paint();
  }

  /** Keeps the point that lies (right, up) pixels from the centre in its place. */
  zoom(factor, right = 0, up = 0) {
    const { camera } = this, [west, south, east, north] = data.map.box;
    const scale = clamp(camera.scale * factor, 100 / Math.max(east - west, north - south, 100), MAX_PIXELS_PER_M);
    camera.x += right / camera.scale - right / scale;
    if (!data.map.is_street) camera.y += up / camera.scale - up / scale;
    camera.scale = scale;
    this.paint();
  }

  /** Plays to the end of the followed request, and from there starts again. */
  play(playing) {
    this.playing = playing;
    byId("play").textContent = playing ? "Pause" : "Play";
    cancelAnimationFrame(this.animation);
    if (!playing) return;
    if (this.time >= this.lastFrame) this.seek(this.firstFrame);
    let before;
    const advance = (now) => {
      const elapsedS = Math.min((now - (before ?? now)) / 1000, 0.25);
      before = now;
      this.seek(Math.min(this.time + (elapsedS * byId("speed").value) / this.stretch.intervalS, this.lastFrame));
      if (this.time < this.lastFrame) this.animation = requestAnimationFrame(advance);
      else this.play(false);
    };
    this.animation = requestAnimationFrame(advance);
  }

  seek(time) {
    this.time = time;
    this.paint();
  }

  paint() {
    const { stretch, followed } = this, frame = Math.floor(this.time);
    byId("scrub").value = frame;
    byId("clock").value = `${number(stretch.beginS + frame * stretch.intervalS, 11)} s`;
    for (const { select, status, scene } of this.panels) {
      const open = scene.paint(+select.value, this.time, followed);
      status.value = followed ? requestText(stretch, followed, +select.value, frame) : crowdText(open);
    }
  }
}
