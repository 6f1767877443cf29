// Shares by source, as stacked bars.

const SOURCE_COLOURS = { own_store: GREEN, awaited: SKY, d2d: BLUE, rsu: OLIVE, i2d: PURPLE, unserved: "#c3c9d2" };
const DARK_SOURCES = ["own_store", "d2d", "rsu"];
const BAR_PITCH = 26, BAR_HEIGHT = 20;

/** `rows` have a name, `percent(key)` for each part's metric, and may have `note(key)`. */
function stackedBars(title, { of, parts }, rows, width = 380) {
  const root = blankChart(title), top = 28, bottom = top + BAR_PITCH * rows.length;
  const names = rows.map(({ name }) => shortened(name, 22));
  const left = 12 + 7.4 * extent(names.map((name) => name.length))[1], span = width - left - 14;
  const px = (percent) => left + (span * percent) / 100, middle = { "text-anchor": "middle" };
  root.append(chartTitle(title, width));
  rows.forEach((row, at) => {
    const y = top + BAR_PITCH * at, baseline = y + 14;
    const bar = svg("g", { class: "stack" }, svg("text", { x: left - 6, y: baseline, "text-anchor": "end" }, names[at]));
    let sum = 0;
    for (const { source, name, key } of parts) {
      const percent = row.percent(key);
      if (!percent) continue;
      const [x, end] = [px(sum), px((sum += percent))];
      const note = svg("title", {}, `${row.name}, ${name}: ${row.note?.(key) ?? `${number(percent)}%`}`);
      bar.append(svg("rect", { class: source, x, y, width: end - x, height: BAR_HEIGHT, fill: SOURCE_COLOURS[source] }, note));
      const label = { x: (x + end) / 2, y: baseline, ...middle, "font-size": 11, "pointer-events": "none" };
      if (end - x > 25) bar.append(svg("text", { ...label, fill: DARK_SOURCES.includes(source) ? "#fff" : INK }, percent.toFixed(1)));
    }
    root.append(bar);
  });
  root.append(svg("path", { d: `M${left} ${bottom}h${span}`, stroke: SOFT }));
  for (const tick of [0, 25, 50, 75, 100]) {
    root.append(svg("path", { d: `M${px(tick)} ${bottom}v4`, stroke: SOFT }), svg("text", { x: px(tick), y: bottom + 17, ...middle, fill: SOFT }, tick));
  }
  root.append(svg("text", { class: "axis", x: px(50), y: bottom + 35, ...middle }, `Share of ${of} (%)`));
  const swatches = parts.map(({ source, name }) => ({ name, colour: SOURCE_COLOURS[source], unjoined: true, marked: true, marker: "M-6 -6h17v12h-17z" }));
  return figure(root, title, width, drawLegend(root, swatches, bottom + 54, width));
}
