// Charts as SVG that carries its own styles and legend, so that a saved one stands alone.

const DASHES = ["none", "none", "7 3", "2 3", "9 3 2 3", "4 4"];
const MARKERS = [
  "M-3.2 -3.2h6.4v6.4h-6.4z",
  "M0 -4.4L4.2 3.2H-4.2z",
  "M-3.6 0a3.6 3.6 0 1 0 7.2 0a3.6 3.6 0 1 0 -7.2 0",
  "M0 -4.6L4.6 0L0 4.6L-4.6 0z",
  "M0 4.4L4.2 -3.2H-4.2z",
];

/** A line differs from the others in more than its colour. */
function lineStyle(place, name, colour) {
  return { name, colour, dash: DASHES[place % DASHES.length], marker: MARKERS[place % MARKERS.length] };
}

const policyStyle = (place) => lineStyle(place, data.policies[place].name, data.policies[place].colour);

function chartTitle(title, width) {
  return svg("text", { x: 0, y: 14, "font-size": Math.min(14, (1.68 * width) / title.length), "font-weight": "bold" }, title);
}

/** An axis over [low, high]; `loose` widens it to round numbers. */
function linearAxis(label, [low, high], { loose = false, count = 5 } = {}) {
  if (!(high > low)) [low, high] = low ? [low - 1, low + 1] : [0, 1];
  const step = roundStep((high - low) / (count + 1));
  if (loose) [low, high] = [Math.floor(low / step + 1e-9) * step, Math.ceil(high / step - 1e-9) * step];
  const ticks = [];
  for (let n = Math.ceil(low / step - 1e-9); n <= high / step + 1e-9; n++) {
    ticks.push([n * step, number(n * step, 10)]);
  }
  return { label, low, high, ticks };
}

/** Draws the title, the grid and both axes; returns the scales from values to pixels. */
function drawFrame(root, title, x, y, { left, top, width, height }) {
  const px = (value) => left + ((value - x.low) / (x.high - x.low)) * width;
  const py = (value) => top + height - ((value - y.low) / (y.high - y.low)) * height;
  const bottom = top + height, middle = { "text-anchor": "middle" };
  root.append(chartTitle(title, left + width));
  for (const [value, text] of y.ticks) {
    root.append(
      svg("path", { d: `M${left} ${py(value)}h${width}`, stroke: "#e6e9ee" }),
      svg("text", { x: left - 6, y: py(value) + 4, "text-anchor": "end", fill: SOFT }, text),
    );
  }
  for (const [value, text] of x.ticks) {
    const at = `translate(${px(value)} ${bottom + 17})`;
    const placed = x.slanted
      ? { transform: `${at} rotate(-30)`, "text-anchor": "end" }
      : { transform: at, ...middle };
    root.append(
      svg("path", { d: `M${px(value)} ${bottom}v4`, stroke: SOFT }),
      svg("text", { ...placed, fill: SOFT }, text),
    );
  }
  const upright = `translate(11 ${top + height / 2}) rotate(-90)`;
  const fitted = (text) => ({ "font-size": Math.min(12, (2.1 * width) / text.length) });
  const labelY = bottom + (x.slanted ? 85 : 35);
  root.append(
    svg("path", { d: `M${left} ${bottom}h${width}`, stroke: SOFT }),
    svg("text", { class: "axis", x: left + width / 2, y: labelY, ...middle, ...fitted(x.label) }, x.label),
    svg("text", { class: "axis", transform: upright, ...middle }, y.label),
  );
  if (x.cut !== undefined) {
    root.append(svg("path", { class: "cut", d: `M${px(x.cut) - 4} ${bottom + 5}l4 -10m0 10l4 -10`, stroke: SOFT }));
  }
  return [px, py];
}

const leftMargin = (y) => 26 + 6.7 * Math.max(2, ...y.ticks.map(([, text]) => text.length));

function blankChart(title) {
  return svg("svg", { role: "img", "aria-label": title, "font-family": FONT, "font-size": 12, fill: INK });
}

function figure(root, title, width, height) {
  root.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const save = html("button", { class: "save" }, "Save SVG");
  save.onclick = () => {
    const source = new XMLSerializer().serializeToString(root);
    const href = URL.createObjectURL(new Blob([source], { type: "image/svg+xml" }));
    html("a", { href, download: `${title.toLowerCase().replace(/\W+/g, "-")}.svg` }).click();
  };
  return html("figure", {}, root, save);
}

function stroke({ colour, dash = "none", width = 2 }) {
  return { fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": dash, "stroke-linejoin": "round" };
}

/** Returns the y below the legend. */
function drawLegend(root, series, top, width) {
  let x = 0, y = top;
  for (const line of series) {
    const name = shortened(line.name, 48), size = 42 + 6.9 * name.length;
    if (x && x + size > width) [x, y] = [0, y + 17];
    const entry = svg("g", { transform: `translate(${x} ${y})` }, svg("text", { x: 29, y: 4 }, name));
    if (!line.unjoined) entry.append(svg("path", { d: "M0 0h24", ...stroke(line) }));
    if (line.marked) entry.append(svg("path", { d: line.marker, transform: "translate(12)", fill: line.colour }));
    root.append(entry);
    x += size;
  }
  return y + 9;
}

/** No line crosses `cut`, the place at which the x axis is broken. */
function drawSeries(root, line, px, py, cut) {
  const group = svg("g", { class: "series" }, svg("title", {}, line.name));
  const defined = (at) => Number.isFinite(line.y[at]);
  let path = "";
  line.x.forEach((value, at) => {
    if (!defined(at)) return;
    const [x, y] = [px(value) + (line.shift ?? 0), py(line.y[at])].map((pixel) => +pixel.toFixed(2));
    path += !defined(at - 1) || (line.x[at - 1] < cut && cut < value) ? `M${x} ${y}` : line.stepped ? `H${x}V${y}` : `L${x} ${y}`;
    if (Number.isFinite(line.low?.[at])) {
      const [low, high] = [py(line.low[at]), py(line.high[at])];
      const d = `M${x - 3.5} ${low}h7M${x} ${low}V${high}M${x - 3.5} ${high}h7`;
      group.append(svg("path", { class: "interval", d, ...stroke({ colour: line.colour, width: 1.3 }) }));
    }
    if (line.marked || !(defined(at - 1) || defined(at + 1))) {
      const mark = { class: "point", d: line.marker ?? MARKERS[2], transform: `translate(${x} ${y})`, fill: line.colour };
      if (line.hollow?.[at]) Object.assign(mark, { fill: "white", stroke: line.colour, "stroke-width": 1.5 });
      group.append(svg("path", mark, svg("title", {}, line.notes?.[at] ?? number(line.y[at]))));
    }
  });
  if (!line.unjoined) group.append(svg("path", { class: "line", d: path, ...stroke(line) }));
  root.append(group);
}

/**
 * Each of `series` has a name, a colour, x and y, and may have low and high for intervals.
 * `x` is an axis or its label. `empty` says why there may be nothing to draw.
 */
function lineChart({ title, x, y, series, yRange, empty = "Nothing was measured." }) {
  const width = 380, root = blankChart(title);
  const drawn = series.filter((line) => line.y?.some(Number.isFinite));
  const values = drawn.flatMap((line) => [...line.y, ...(line.low ?? []), ...(line.high ?? [])]);
  const xAxis = x.ticks ? x : linearAxis(x, extent(series.flatMap((line) => line.x)), { count: 4 });
  const yAxis = linearAxis(y, yRange ?? extent([0, ...values]), { loose: true });
  if (!drawn.length) [xAxis.ticks, yAxis.ticks] = [x.ticks ?? [], []];
  const left = Math.max(leftMargin(yAxis), xAxis.slanted ? 80 : 0);
  const area = { left, top: 32, width: width - left - 16, height: 190 };
  const [px, py] = drawFrame(root, title, xAxis, yAxis, area);
  for (const line of drawn) drawSeries(root, line, px, py, xAxis.cut);
  if (!drawn.length) {
    root.append(svg("text", { x: left + area.width / 2, y: 130, "text-anchor": "middle", fill: SOFT }, empty));
  }
  const named = drawn.filter((line) => line.name);
  return figure(root, title, width, drawLegend(root, named, xAxis.slanted ? 326 : 276, width));
}
