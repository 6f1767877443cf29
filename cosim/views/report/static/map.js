// The map: where the deliveries were received, over the roads, the buildings, the eNBs and the RSUs.

const QUANTITIES = [
  { key: "offloaded_percent", label: "Offloading efficiency (%)" },
  { key: "energy_mj", label: "Energy per delivery (mJ)" },
  { key: "consumed_energy_mj", label: "Consumed energy per delivery (mJ)" },
  { key: "deliveries", label: "Deliveries (count)" },
].filter(({ key }) => key in data.places);
const RAMP = [[240, 228, 66], [86, 180, 233], [0, 114, 178], [0, 45, 85]]; // ever darker
const MAX_SITE_LABELS = 40;
// By the kind of link that they send.
const MASTS = {
  i2d: { label: "eNB", outline: "M0 -8L7 5H-7z", colour: INK },
  rsu: { label: "RSU", outline: "M0 -7L7 0L0 7L-7 0z", colour: OLIVE },
};
const HALO = { stroke: "#fff", "stroke-width": 3, "paint-order": "stroke" };

function rampColour(share) {
  const place = clamp(share, 0, 1) * (RAMP.length - 1), below = Math.min(Math.floor(place), RAMP.length - 2);
  const mixed = RAMP[below].map((from, part) => from + (RAMP[below + 1][part] - from) * (place - below));
  return `rgb(${mixed.map(Math.round)})`;
}

/** A street is stretched across; any other map is to scale. */
function mapAxes(width) {
  const [west, south, east, north] = data.map.box;
  if (data.map.is_street) {
    const across = Math.max(north - south, 10), along = 0.02 * (east - west);
    return [[west - along, east + along], [south - across, north + across], 120];
  }
  const [wide, high] = [east - west, north - south].map((size) => 1.1 * Math.max(size, 40));
  const height = clamp((width * high) / wide, 240, 620), scale = Math.max(wide / width, high / height);
  const around = (middle, pixels) => [middle - (scale * pixels) / 2, middle + (scale * pixels) / 2];
  return [around((west + east) / 2, width), around((south + north) / 2, height), height];
}

function drawSquares(layer, values, greatest, px, py) {
  const { side_m: side, column, row } = data.places, [west, south, , north] = data.map.box;
  const verge = Math.max(north - south, 10) / 2;
  values.forEach((value, at) => {
    if (value === null) return;
    const left = west + column[at] * side, low = south + row[at] * side;
    const [bottom, top] = data.map.is_street ? [south - verge, north + verge] : [low, low + side];
    const square = { x: px(left), y: py(top), width: px(left + side) - px(left), height: py(bottom) - py(top) };
    const paint = { fill: rampColour(value / greatest), "shape-rendering": "crispEdges" };
    layer.append(svg("rect", { ...square, ...paint }, svg("title", {}, number(value))));
  });
}

function mastMark(link, note, x, y, large) {
  const { outline, colour } = MASTS[link];
  const mark = svg("path", { d: outline, fill: colour, transform: `scale(${large ? 1 : 0.5})`, ...HALO });
  return svg("g", { class: link, transform: `translate(${x} ${y})` }, svg("title", {}, note), mark);
}

/** Moves the masts' labels that reach beyond the map's edge, where they would be cut off. */
function keepLabelsInside(figure) {
  const layer = figure.querySelector("svg svg"), area = layer.viewBox.baseVal, margin = 3;
  for (const label of layer.querySelectorAll("text")) {
    const { e: x, f: y } = label.parentNode.transform.baseVal[0].matrix, box = label.getBBox();
    if (x !== clamp(x, area.x, area.x + area.width) || y !== clamp(y, area.y, area.y + area.height)) {
      label.remove(); // its mast is off the map
      continue;
    }
    const shift = (start, size, low, room) => clamp(start, low + margin, low + room - margin - size) - start;
    label.setAttribute("dx", shift(x + box.x, box.width, area.x, area.width));
    label.setAttribute("dy", shift(y + box.y, box.height, area.y, area.height));
  }
}

function drawRsus(layer, policy, px, py) {
  const { rsu, x_m, y_m, deliveries } = data.rsus;
  const labelled = rsu.length <= (data.map.is_street ? MAX_SITE_LABELS / 3 : MAX_SITE_LABELS);
  rsu.forEach((name, at) => {
    const note = `${name}: ${number(deliveries[policy][at], 9)} deliveries`;
    const mark = mastMark("rsu", note, px(x_m[at]), py(y_m[at]), rsu.length <= MAX_SITE_LABELS);
    const below = { y: data.map.is_street ? 54 : 20, "text-anchor": "middle", fill: OLIVE, ...HALO };
    if (labelled) mark.append(svg("text", below, shortened(name, 12)));
    layer.append(mark);
  });
}

function drawSites(layer, policy, px, py) {
  const { enb, x_m, y_m, load_percent } = data.cells;
  const labelled = enb.length <= MAX_SITE_LABELS;
  enb.forEach((name, at) => {
    const load = `load ${number(load_percent[at][policy] ?? 0, 2)}%`;
    const site = mastMark("i2d", `${name}: ${load}`, px(x_m[at]), py(y_m[at]), labelled);
    if (labelled && load_percent[at][policy] > 0) {
      site.append(svg("text", { y: data.map.is_street ? -46 : -12, "text-anchor": "middle", "font-weight": "bold", ...HALO }, load));
    }
    layer.append(site);
  });
}

function drawColourBar(root, axis, right) {
  const width = 240, left = right - width, slices = 60;
  for (let n = 0; n < slices; n++) {
    const slice = { x: left + (n * width) / slices, y: 3, width: width / slices + 0.5, height: 11 };
    root.append(svg("rect", { ...slice, fill: rampColour(n / (slices - 1)) }));
  }
  for (const [value, text] of axis.ticks) {
    root.append(svg("text", { x: left + (width * value) / axis.high, y: 28, "text-anchor": "middle", fill: SOFT }, text));
  }
  root.append(svg("text", { x: left - 10, y: 13, "text-anchor": "end" }, axis.label));
}

function mapFigure(policy, { key, label }, roads, buildings) {
  const title = `Deliveries under ${shortened(data.policies[policy].name, 50)}`;
  const root = blankChart(title), width = 1060;
  const [across, up, height] = mapAxes(width);
  const x = linearAxis("x (m)", across, { count: 8 });
  const y = linearAxis(data.map.is_street ? "y (m), stretched" : "y (m)", up, { count: height / 60 + 1 });
  const area = { left: leftMargin(y), top: 40, width, height };
  const [px, py] = drawFrame(root, title, x, y, area);
  // One scale for all policies, so that switching between them compares like with like.
  const scale = linearAxis(label, extent([0, ...data.places[key].flat()]), { loose: true, count: 4 });
  drawColourBar(root, scale, area.left + width);

  const viewBox = `${area.left} ${area.top} ${width} ${height}`;
  const layer = svg("svg", { x: area.left, y: area.top, width, height, viewBox });
  const path = (lines) => pathData(lines, ([east, north]) => [px(east), py(north)]);
  const inert = { "pointer-events": "none" };
  drawSquares(layer, data.places[key][policy], scale.high, px, py);
  layer.append(
    svg("path", { d: path(buildings), fill: SOFT, opacity: 0.25, ...inert }),
    svg("path", { d: path(roads), ...stroke({ colour: INK, width: 0.8 }), opacity: 0.6, ...inert }),
  );
  drawSites(layer, policy, px, py);
  drawRsus(layer, policy, px, py);
  root.append(layer);
  return figure(root, title, area.left + width + 30, height + 84);
}

function showMap() {
  const names = data.policies.map((policy) => policy.name);
  const policy = offer(byId("map-policy"), names, policyNamed(["optimal"], names.length - 1));
  const quantity = offer(byId("map-quantity"), QUANTITIES.map(({ label }) => label));
  const ground = [data.map.road, data.map.building].map(polylines);
  function draw() {
    byId("map-figure").replaceChildren(mapFigure(+policy.value, QUANTITIES[quantity.value], ...ground));
    keepLabelsInside(byId("map-figure")); // a text has a size only once it is in the page
  }
  policy.onchange = quantity.onchange = draw;
  draw();
}
