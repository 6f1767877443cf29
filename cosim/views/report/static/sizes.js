// The usual figure of work on caching: hit ratio against cache size, with a curve per rule.

const CURVE_COLOURS = [BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, OLIVE, INK];

/** What tells the curves apart at first: a swept rule, or else another short axis, or else the policy. */
function firstCurves(dimensions) {
  const short = ({ name, labels }) => !name.includes("policies") && labels.length > 1 && labels.length <= CURVE_COLOURS.length;
  return dimensions.find(({ is_rule }) => is_rule) ?? dimensions.find(short) ?? dimensions.at(-1);
}

function addSizes(size) {
  const layout = sweptAxis(size), measures = data.against_size.map(measureOf).filter(Boolean);
  const policies = { name: "policy", unit: "", labels: data.policies.map(({ name }) => name) };
  const dimensions = [...data.axes.filter((axis) => axis !== size), policies];
  const per = offer(html("select", { class: "curves" }), dimensions.map(({ name }) => name), dimensions.indexOf(firstCurves(dimensions)));
  const first = (dimension) => (dimension === policies ? policyNamed(["optimal"], data.policies.length - 1) : 0);
  const menus = dimensions.map((dimension) => offer(html("select", { "aria-label": dimension.name }), dimension.labels, first(dimension)));
  const holding = dimensions.map(({ name, unit }, at) => html("label", {}, `${withUnit(name, unit)} held at `, menus[at]));
  const grid = html("div", { class: "grid wide" });

  function draw() {
    const varied = dimensions[per.value];
    holding.forEach((label, at) => (label.hidden = dimensions[at] === varied));
    const curves = varied.labels.map((label, step) => {
      const steps = dimensions.map((dimension, at) => (dimension === varied ? step : +menus[at].value));
      const policy = steps.pop(), slice = sliceOf(size, layout, steps.map((held, at) => [dimensions[at], held]));
      const name = varied.values ? `${varied.name} = ${label}` : label;
      const style = varied === policies ? policyStyle(policy) : lineStyle(step, name, CURVE_COLOURS[step % CURVE_COLOURS.length]);
      return { style, policy, slice };
    });
    const under = varied === policies ? "" : ` under ${shortened(policies.labels[menus.at(-1).value], 24)}`;
    grid.replaceChildren(...measures.map((measure) => measureChart(measure, curves, layout, { title: measure.label + under, floor: 0 })));
  }

  const section = html(
    "section", { class: "sizes" }, html("h2", {}, `Hit ratio against ${size.name}`), html("p", {}, HIT_RATIO),
    html("div", { class: "controls" }, ...(dimensions.length > 1 ? [html("label", {}, "A curve per ", per), ...holding] : [])), grid,
  );
  section.onchange = draw;
  byId("sweeps").append(section);
  draw();
}
