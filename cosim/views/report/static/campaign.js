// Puts the campaign report together: a section per swept setting, with the others held still.

const LOG_SPAN = 50; // values that span this factor and crowd at its low end go on a logarithmic axis
const MAX_TICKS = 8;

const withUnit = (text, unit) => (unit ? `${text} (${unit})` : text);

function categoryAxis(label, names) {
  const stride = Math.ceil(names.length / (2 * MAX_TICKS));
  // Names that are cut keep their end, where the paths of files differ.
  const ticks = names.map((name, at) => [at, name.length > 18 ? `…${name.slice(-17)}` : name]);
  const slanted = ticks.length * extent(ticks.map(([, text]) => text.length))[1] > 46;
  return { label, low: -0.5, high: names.length - 0.5, ticks: ticks.filter(([at]) => at % stride === 0), slanted };
}

/** The x axis of a swept setting, and where each of its steps lies on it. */
function sweptAxis({ name, unit, labels, values }) {
  if (!values || values.length === 1) {
    return { axis: categoryAxis(withUnit(name, unit), labels), places: labels.map((_, at) => at), unjoined: true };
  }
  const sorted = [...values].sort((one, other) => one - other), [least, greatest] = extent(values);
  const median = sorted[(sorted.length - 1) >> 1];
  const logarithmic = least > 0 && greatest / least >= LOG_SPAN && median < greatest / 4;
  const places = logarithmic ? values.map(Math.log10) : values;
  const [low, high] = extent(places), margin = 0.04 * (high - low);
  const axis = linearAxis(withUnit(name, logarithmic ? `${unit}, log scale` : unit), [low - margin, high + margin]);
  if (logarithmic) {
    axis.ticks = [];
    for (const value of sorted) {
      const room = Math.log10(value) - (axis.ticks.at(-1)?.[0] ?? -Infinity);
      if (room >= (high - low) / MAX_TICKS) axis.ticks.push([Math.log10(value), number(value)]);
    }
  }
  return { axis, places };
}

const policyAt = (policy, point) => data.policies[policy].name + (data.overloaded[policy][point] ? " (overloaded)" : "");

function estimateText(measure, policy, point) {
  const mean = measure.mean[policy][point], half = measure.half_width[policy][point];
  if (mean === null) return "-";
  const digits = Math.max(4, Math.ceil(Math.log10(Math.abs(mean) + 1)));
  return `${number(mean, digits)}${half === null ? "" : ` ± ${number(half, 2)}`} (n = ${measure.n[policy][point]})`;
}

/** `slice` is the points to draw, each with its label and its place on the x axis. */
function measureChart(measure, slice, { axis, unjoined }, byPolicy) {
  // Pixels between the policies: no bar hides another, and none strays to the next value.
  const spread = Math.min(unjoined ? 10 : 3, Math.min(40, 180 / slice.length) / data.policies.length);
  const series = data.policies.map((_, policy) => {
    const bound = (sign) => slice.map(({ point }) => {
      const half = measure.half_width[policy][point];
      return half === null ? null : measure.mean[policy][point] + sign * half;
    });
    return {
      ...policyStyle(policy), unjoined, marked: true, low: bound(-1), high: bound(1),
      x: slice.map(({ place }) => (byPolicy ? policy : place)),
      y: slice.map(({ point }) => measure.mean[policy][point]),
      shift: byPolicy ? 0 : spread * (policy - (data.policies.length - 1) / 2),
      hollow: slice.map(({ point }) => data.overloaded[policy][point]),
      notes: slice.map(({ point, label }) => `${policyAt(policy, point)}, ${label}: ${estimateText(measure, policy, point)}`),
    };
  });
  const y = withUnit(measure.saving ? "Saving" : measure.label, measure.unit);
  return lineChart({ title: measure.label, x: axis, y, series, empty: "Undefined in these runs." });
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
  const further = data.measures.filter((measure) => !measure.headline);
  const choices = further.slice(0, 3).map((_, at) => offer(html("select"), further.map(({ label }) => label), at));
  const [grid, moreGrid] = [html("div", { class: "grid" }), html("div", { class: "grid" })];
  const numbers = html("details", {}, html("summary", {}, "The numbers"), html("table"));

  function draw() {
    const slice = (swept?.steps ?? [0])
      .map((step, point) => ({ point, label: swept?.labels[step] ?? "base", place: layout.places?.[step] }))
      .filter(({ point }) => held.every(([axis, select]) => axis.steps[point] === +select.value))
      .sort((one, other) => one.place - other.place);
    const chosen = choices.map((select) => further[select.value]);
    const charts = (measures) => measures.map((measure) => measureChart(measure, slice, layout, !swept));
    grid.replaceChildren(...charts(headline));
    moreGrid.replaceChildren(...charts(chosen));
    numbers.lastChild.replaceWith(sliceTable(swept?.name ?? "Point", [...headline, ...chosen], slice));
  }

  const holding = held.map(([axis, select]) => html("label", {}, `${withUnit(axis.name, axis.unit)} held at `, select));
  const choosers = choices.map((select) => filled(select, { "aria-label": "Metric" }, []));
  const section = html(
    "section", { class: "sweep" }, html("h2", {}, swept?.name ?? "Comparison"),
    html("div", { class: "controls held" }, ...holding), grid, html("div", { class: "grid choices" }, ...choosers), moreGrid, numbers,
  );
  section.onchange = draw;
  byId("sweeps").append(section);
  draw();
}

if (data.measures.length) (data.axes.length ? data.axes : [undefined]).forEach((axis) => addSweep(axis));
