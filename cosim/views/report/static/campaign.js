// Puts the campaign report together: a section per swept setting, with the others held still.

const LOG_SPAN = 50; // values that span this factor and crowd at its low end go on a logarithmic axis
const LOG_SPAN_OF_SIZES = 10;
const MAX_TICKS = 8, MAX_BARS = 16;
const HIT_RATIO = "The hit ratio is the share of all requests served from the vehicle's own store, by D2D or by a roadside unit (RSU) that did not have to fetch the content.";

const measureOf = (key) => data.measures.find((measure) => measure.key === key && !measure.saving);
const withUnit = (text, unit) => (unit ? `${text} (${unit})` : text);

function categoryAxis(label, names) {
  const stride = Math.ceil(names.length / (2 * MAX_TICKS));
  // Names that are cut keep their end, where the paths of files differ.
  const ticks = names.map((name, at) => [at, name.length > 18 ? `…${name.slice(-17)}` : name]);
  const slanted = ticks.length * extent(ticks.map(([, text]) => text.length))[1] > 46;
  return { label, low: -0.5, high: names.length - 0.5, ticks: ticks.filter(([at]) => at % stride === 0), slanted };
}

/** The x axis of a swept setting, and where each of its steps lies on it. */
function sweptAxis({ name, unit, labels, values, is_size }) {
  if (!values || values.length === 1) {
    return { axis: categoryAxis(withUnit(name, unit), labels), places: labels.map((_, at) => at), unjoined: true };
  }
  const sorted = values.filter((value) => value !== 0).sort((one, other) => one - other), [least, greatest] = extent(sorted);
  const median = sorted[(sorted.length - 1) >> 1];
  const logarithmic = least > 0 && greatest / least >= (is_size ? LOG_SPAN_OF_SIZES : LOG_SPAN) && median < greatest / 4;
  // Zero has no logarithm, so it stands apart, beyond a cut in the axis.
  const gap = Math.log10(greatest / least) / 5, zero = Math.log10(least) - gap;
  const places = logarithmic ? values.map((value) => (value ? Math.log10(value) : zero)) : values;
  const [low, high] = extent(places), margin = 0.04 * (high - low);
  const axis = linearAxis(withUnit(name, [unit, logarithmic && "log scale"].filter(Boolean).join(", ")), [low - margin, high + margin]);
  if (logarithmic) {
    axis.ticks = [];
    if (values.includes(0)) Object.assign(axis, { ticks: [[zero, "0"]], cut: zero + gap / 2 });
    for (const value of sorted) {
      const room = Math.log10(value) - (axis.ticks.at(-1)?.[0] ?? -Infinity);
      if (room >= (high - low) / (MAX_TICKS + 2)) axis.ticks.push([Math.log10(value), number(value)]);
    }
  }
  return { axis, places };
}

/** The points along `swept` at which each [axis, step] of `held` holds, with their labels and places. */
function sliceOf(swept, layout, held) {
  return (swept?.steps ?? [0])
    .map((step, point) => ({ point, label: swept?.labels[step] ?? "base", place: layout.places?.[step] }))
    .filter(({ point }) => held.every(([axis, step]) => axis.steps[point] === step))
    .sort((one, other) => one.place - other.place);
}

const overloadNote = (policy, point) => (data.overloaded[policy][point] ? " (overloaded)" : "");
const policyAt = (policy, point) => data.policies[policy].name + overloadNote(policy, point);

function estimateText(measure, policy, point) {
  const mean = measure.mean[policy][point], half = measure.half_width[policy][point];
  if (mean === null) return "-";
  const digits = Math.max(4, Math.ceil(Math.log10(Math.abs(mean) + 1)));
  return `${number(mean, digits)}${half === null ? "" : ` ± ${number(half, 2)}`} (n = ${measure.n[policy][point]})`;
}

/**
 * Each of `curves` has a style, a policy and a slice. A point with no place stands at its policy.
 * An interval is cut off at `floor`.
 */
function measureChart(measure, curves, { axis, unjoined }, { title = measure.label, floor = -Infinity } = {}) {
  // Pixels between the curves: no bar hides another, and none strays to the next value.
  const spread = Math.min(unjoined ? 10 : 3, Math.min(40, 180 / curves[0].slice.length) / curves.length);
  const series = curves.map(({ style, policy, slice }, at) => {
    const byPolicy = slice[0].place === undefined;
    const who = (point) => [...new Set([style.name, data.policies[policy].name])].join(", ") + overloadNote(policy, point);
    const bound = (sign) => slice.map(({ point }) => {
      const half = measure.half_width[policy][point];
      return half === null ? null : Math.max(measure.mean[policy][point] + sign * half, floor);
    });
    return {
      ...style, unjoined, marked: true, low: bound(-1), high: bound(1),
      x: slice.map(({ place }) => (byPolicy ? policy : place)),
      y: slice.map(({ point }) => measure.mean[policy][point]),
      shift: byPolicy ? 0 : spread * (at - (curves.length - 1) / 2),
      hollow: slice.map(({ point }) => data.overloaded[policy][point]),
      notes: slice.map(({ point, label }) => `${who(point)}, ${label}: ${estimateText(measure, policy, point)}`),
    };
  });
  const y = withUnit(measure.saving ? "Saving" : measure.label, measure.unit);
  return lineChart({ title, x: axis, y, series, empty: "Undefined in these runs." });
}

/** Per policy a bar for each point, or with nothing `swept` a bar for each policy. */
function sourceCharts(swept, slice) {
  const bar = (name, policy, point) => ({
    name: name + " *".repeat(data.overloaded[policy][point]),
    percent: (key) => measureOf(key).mean[policy][point],
    note: (key) => estimateText(measureOf(key), policy, point) + overloadNote(policy, point),
  });
  const stride = Math.ceil(slice.length / MAX_BARS), shown = slice.filter((_, at) => at % stride === 0);
  const unit = swept?.values && !["", "count", "dimensionless"].includes(swept.unit) ? ` ${swept.unit}` : "";
  return data.stacks.filter(({ parts }) => parts.every(({ key }) => measureOf(key))).flatMap((stack) => {
    if (!swept) return stackedBars(`Sources of ${stack.of}`, stack, data.policies.map(({ name }, policy) => bar(name, policy, 0)));
    return data.policies.map(({ name }, policy) => {
      const bars = shown.map(({ point, label }) => bar(label + unit, policy, point));
      return stackedBars(`Sources under ${shortened(name, 24)}`, stack, bars);
    });
  });
}

function sliceTable(name, measures, slice) {
  const heads = [name, "Policy", ...measures.map(({ label, unit }) => withUnit(label, unit))];
  const table = html("table", { class: "figures" }, html("tr", {}, ...heads.map((text) => html("th", { scope: "col" }, text))));
  for (const { point, label } of slice) {
    data.policies.forEach((_, policy) => {
      const cells = [label, policyAt(policy, point), ...measures.map((measure) => estimateText(measure, policy, point))];
      table.append(html("tr", {}, ...cells.map((text) => html("td", {}, text))));
    });
  }
  return table;
}

/** With no `swept` setting, the policies stand side by side. */
function addSweep(swept) {
  const layout = swept
    ? sweptAxis(swept)
    : { axis: categoryAxis("Policy", data.policies.map(({ name }) => name)), unjoined: true };
  const held = data.axes.filter((axis) => axis !== swept).map((axis) => [axis, offer(html("select"), axis.labels)]);
  const headline = data.measures.filter((measure) => measure.headline);
  const further = data.measures.filter((measure) => !measure.headline).sort((one, other) => other.fair - one.fair);
  const choices = further.slice(0, 3).map((_, at) => offer(html("select"), further.map(({ label }) => label), at));
  const [grid, moreGrid] = [html("div", { class: "grid" }), html("div", { class: "grid" })];
  const sourceGrid = html("div", { class: "grid sources" });
  const numbers = html("details", {}, html("summary", {}, "The numbers"), html("table"));

  function draw() {
    const slice = sliceOf(swept, layout, held.map(([axis, select]) => [axis, +select.value]));
    const curves = data.policies.map((_, policy) => ({ style: policyStyle(policy), policy, slice }));
    const chosen = choices.map((select) => further[select.value]);
    const charts = (measures) => measures.map((measure) => measureChart(measure, curves, layout));
    grid.replaceChildren(...charts(headline));
    sourceGrid.replaceChildren(...sourceCharts(swept, slice));
    moreGrid.replaceChildren(...charts(chosen));
    numbers.lastChild.replaceWith(sliceTable(swept?.name ?? "Point", [...new Set([...headline, ...chosen, ...data.measures.filter(({ featured }) => featured)])], slice));
  }

  const holding = held.map(([axis, select]) => html("label", {}, `${withUnit(axis.name, axis.unit)} held at `, select));
  const choosers = choices.map((select) => filled(select, { "aria-label": "Metric" }, []));
  const section = html(
    "section", { class: "sweep" }, html("h2", {}, swept?.name ?? "Comparison"),
    html("div", { class: "controls held" }, ...holding), grid, sourceGrid,
    html("div", { class: "grid choices" }, ...choosers), moreGrid, numbers,
  );
  section.onchange = draw;
  byId("sweeps").append(section);
  draw();
}

if (measureOf("hit_ratio")) data.axes.filter((axis) => axis.is_size).forEach(addSizes);
if (data.measures.length) (data.axes.length ? data.axes : [undefined]).forEach((axis) => addSweep(axis));
