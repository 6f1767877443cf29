// Paints one moment of the replay under one policy.

const LOOKS = {
  idle: { label: "Vehicle", fill: "#ffffff" },
  waiting: { label: "Waiting", fill: ORANGE },
  provider: { label: "Planned provider", fill: SKY },
  sending: { label: "Sending", fill: BLUE },
  receiving: { label: "Receiving", fill: GREEN },
};
const LINKS = {
  planned: { label: "Planned link", colour: SOFT, width: 1.2, dash: [4, 4] },
  pruned: { label: "Found no PRBs", colour: VERMILION, width: 1.2, dash: [1, 4] },
  d2d: { label: "D2D", colour: BLUE, width: 3, dash: [] },
  rsu: { label: "From an RSU", colour: OLIVE, width: 3, dash: [] },
  i2d: { label: "I2D", colour: PURPLE, width: 1.8, dash: [] },
  failed: { label: "Failed", colour: VERMILION, width: 2.5, dash: [], crossed: true },
};
const STREET_PIXELS = 44; // between the lanes, at least
const FADED = 0.3; // of all that is not part of the followed request

const linkStyle = (span) => LINKS[span.state] ?? LINKS[span.link];

function paintVehicle(pen, [x, y], angle, size, fill) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(angle);
  pen.beginPath();
  for (const [along, across] of [[1.3, 0], [0.5, 0.7], [-1.1, 0.7], [-1.1, -0.7], [0.5, -0.7]]) {
    pen.lineTo(along * size, across * size);
  }
  pen.closePath();
  Object.assign(pen, { fillStyle: fill, strokeStyle: INK, lineWidth: size > 4 ? 1 : 0.5 });
  pen.fill();
  pen.stroke();
  pen.restore();
}

function paintMast(pen, [x, y], { outline, colour }) {
  pen.save();
  pen.translate(x, y);
  pen.fillStyle = colour;
  pen.fill(new Path2D(outline));
  pen.restore();
}

/** `bend` lifts the middle, so that links along one lane can be told apart. */
function paintLink(pen, [x0, y0], [x1, y1], { colour, width, dash, crossed }, bend = 0) {
  const [x, y] = [(x0 + x1) / 2, (y0 + y1) / 2 + bend];
  pen.save();
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round" });
  pen.setLineDash(dash);
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.quadraticCurveTo(x, y + bend, x1, y1);
  for (const sign of crossed ? [-1, 1] : []) {
    pen.moveTo(x - 4, y - 4 * sign);
    pen.lineTo(x + 4, y + 4 * sign);
  }
  pen.stroke();
  pen.restore();
}

function paintText(pen, text, x, y, { colour = INK, align = "center", font = "12px" } = {}) {
  Object.assign(pen, { font: `${font} ${FONT}`, textAlign: align, lineJoin: "round" });
  Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 4 });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

/** The canvas's pen, cleared and scaled to CSS pixels. */
function freshPen(canvas) {
  const ratio = window.devicePixelRatio, pen = canvas.getContext("2d");
  [canvas.width, canvas.height] = [canvas.clientWidth * ratio, canvas.clientHeight * ratio];
  pen.scale(ratio, ratio);
  return pen;
}

function showLegend(container) {
  const entry = (label, paint) => {
    const canvas = html("canvas");
    container.append(html("span", {}, canvas, label));
    paint(freshPen(canvas));
  };
  for (const { label, fill } of Object.values(LOOKS)) entry(label, (pen) => paintVehicle(pen, [15, 9], 0, 7, fill));
  const inUse = (styles) => Object.values(styles).filter((style) => HAS_RSUS || style !== styles.rsu);
  for (const style of inUse(MASTS)) entry(style.label, (pen) => paintMast(pen, [15, 10], style));
  for (const style of inUse(LINKS)) entry(style.label, (pen) => paintLink(pen, [2, 9], [28, 9], style));
}

class Scene {
  /** `camera` is shared among scenes: a centre in metres, and a scale in pixels per metre. */
  constructor(canvas, stretch, ground, camera) {
    Object.assign(this, { canvas, stretch, ground, camera });
  }

  get scaleY() {
    return Math.max(this.camera.scale, data.map.is_street ? STREET_PIXELS / this.ground.acrossM : 0);
  }

  pixel([x, y]) {
    return [this.width / 2 + (x - this.camera.x) * this.camera.scale, this.height / 2 - (y - this.camera.y) * this.scaleY];
  }

  paint(policy, time, followed) {
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    const pen = (this.pen = freshPen(this.canvas)), frame = Math.floor(time);
    const open = this.stretch.open(policy, frame);
    this.paintGround();
    if (followed) this.paintRange(followed, time);
    for (const span of open) {
      const ends = this.stretch.ends(span, time);
      if (!ends || span.request === followed || (followed && !span.sent)) continue;
      pen.globalAlpha = followed ? FADED / 2 : span.sent ? 1 : 0.45;
      this.paintSpan(span, ends, linkStyle(span));
    }
    pen.globalAlpha = followed ? FADED : 1;
    const looks = Scene.looks(open);
    for (const vehicle of this.stretch.vehicles) this.paintVehicle(vehicle, time, looks.get(vehicle) ?? "idle");
    pen.globalAlpha = 1;
    for (const { name, link, point } of this.stretch.masts) {
      const [x, y] = this.pixel(point);
      paintMast(pen, [x, y], MASTS[link]);
      if (this.camera.scale > 1) paintText(pen, name, x + 10, y + 5, { align: "left", colour: SOFT });
    }
    if (followed) this.paintFollowed(followed, policy, time);
    this.paintScale();
    return open;
  }

  /** A vehicle with several roles shows the most active one. */
  static looks(open) {
    const looks = new Map();
    for (const span of open) looks.set(span.request.vehicle, "waiting");
    for (const span of open) if (span.holder) looks.set(span.holder, "provider");
    for (const span of open) if (span.arrived) looks.set(span.request.vehicle, "receiving");
    for (const span of open) if (span.sent && span.holder) looks.set(span.holder, "sending");
    return looks;
  }

  paintGround() {
    const { pen, ground, camera } = this;
    const placed = (path) => {
      const onCanvas = new Path2D();
      onCanvas.addPath(path, new DOMMatrix([camera.scale, 0, 0, -this.scaleY, ...this.pixel(ground.origin)]));
      return onCanvas;
    };
    pen.fillStyle = "#fafbfc";
    pen.fillRect(0, 0, this.width, this.height);
    pen.fillStyle = "#ece6da";
    pen.fill(placed(ground.buildings));
    const lineWidth = data.map.is_street ? 0.95 * ground.acrossM * this.scaleY : Math.max(7 * camera.scale, 1.5);
    Object.assign(pen, { strokeStyle: "#dde1e7", lineWidth, lineJoin: "round" });
    pen.lineCap = data.map.is_street ? "butt" : "round";
    pen.stroke(placed(ground.roads));
  }

  paintSpan(span, ends, style) {
    const [from, to] = ends.map((point) => this.pixel(point));
    const outward = to[1] < this.pixel([0, this.ground.middleM])[1] ? -1 : 1;
    const level = data.map.is_street && Math.abs(from[1] - to[1]) < 4;
    paintLink(this.pen, from, to, style, level ? outward * Math.min(Math.abs(from[0] - to[0]) / 3, 26) : 0);
    return [from, to];
  }

  paintVehicle(vehicle, time, look, growth = 1) {
    const point = this.stretch.position(vehicle, time);
    if (!point) return undefined;
    const [x, y] = this.pixel(point);
    if (x < -20 || y < -20 || x > this.width + 20 || y > this.height + 20) return undefined;
    const [dx, dy] = this.stretch.heading(vehicle, Math.floor(time)) ?? [1, 0];
    const size = clamp(2.2 * this.camera.scale, data.map.is_street ? 4.5 : 3, 12) * growth;
    paintVehicle(this.pen, [x, y], Math.atan2(data.map.is_street ? 0 : -dy, dx), size, LOOKS[look].fill);
    return [x, y];
  }

  paintRange({ vehicle }, time) {
    const point = this.stretch.position(vehicle, time), { pen, stretch } = this;
    if (!point) return;
    pen.beginPath();
    pen.ellipse(...this.pixel(point), stretch.rangeM * this.camera.scale, stretch.rangeM * this.scaleY, 0, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: `${SKY}14`, strokeStyle: SKY, lineWidth: 1 });
    pen.fill();
    pen.stroke();
  }

  /** Once made, the delivery stays where it happened, to be compared with the other policy's. */
  paintFollowed(request, policy, time) {
    const { pen, stretch } = this;
    const span = request.histories[policy].findLast(({ frame }) => frame <= time);
    const done = span?.state === "delivered", active = span && (done || time < span.end);
    const moment = done ? span.frame : time, ends = active && stretch.ends(span, moment);
    if (done && time > moment) {
      const now = this.paintVehicle(request.vehicle, time, "idle", 1.2);
      const then = this.pixel(stretch.position(request.vehicle, moment));
      const apart = now && Math.hypot(now[0] - then[0], now[1] - then[1]) > 60;
      const linkIsAbove = ends && this.pixel(ends[0])[1] < then[1] - 4;
      if (apart) paintText(pen, "receiver now", now[0], now[1] + (linkIsAbove ? 25 : -16), { colour: SOFT });
    }
    const style = ends && linkStyle(span);
    const pixels = ends && this.paintSpan(span, ends, { ...style, width: style.width + 1 });
    const parts = [[request.vehicle, (active && span.arrived) ? "receiving" : active ? "waiting" : "idle"]];
    if (active && span.holder) parts.push([span.holder, span.sent ? "sending" : "provider"]);
    const places = parts.map(([vehicle, look]) => this.paintVehicle(vehicle, moment, look, 1.4));
    const provider = places[1] ?? (span?.link === "rsu" && pixels?.[0]);
    const firstIsLower = Boolean(places[0] && provider && places[0][1] > provider[1]);
    places.forEach((place, at) => {
      const below = firstIsLower === (at === 0) || (at === 1 && !firstIsLower);
      if (place) paintText(pen, shortened(parts[at][0].name, 24), place[0], place[1] + (below ? 26 : -17));
    });
    if (pixels && span.sent) this.paintCost(span, pixels);
  }

  paintCost(span, [from, to]) {
    const text = `${number(span.distanceM)} m · ${energyText(span)}`;
    const half = 5 * text.length, x = clamp((from[0] + to[0]) / 2, half, this.width - half);
    const y = data.map.is_street ? clamp(Math.min(from[1], to[1]) - 40, 22, this.height - 30) : 28;
    paintText(this.pen, text, x, y, { colour: linkStyle(span).colour, font: "bold 17px" });
  }

  paintScale() {
    const metres = roundStep(50 / this.camera.scale), y = this.height - 12, end = 12 + metres * this.camera.scale;
    const stretched = this.scaleY / this.camera.scale;
    paintLink(this.pen, [12, y], [end, y], { colour: INK, width: 2, dash: [] });
    const note = stretched > 1.05 ? ` (the street is drawn ${number(stretched, 2)} times too wide)` : "";
    paintText(this.pen, `${number(metres)} m${note}`, end + 7, y + 4, { align: "left", colour: SOFT });
  }

  /** The vehicle under a pixel, if any. */
  vehicleAt(x, y, time) {
    let nearest, least = 16;
    for (const vehicle of this.stretch.vehicles) {
      const point = this.stretch.position(vehicle, time), pixel = point && this.pixel(point);
      const gap = point ? Math.hypot(pixel[0] - x, pixel[1] - y) : Infinity;
      if (gap < least) [nearest, least] = [vehicle, gap];
    }
    return nearest;
  }
}
