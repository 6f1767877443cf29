// Puts the run report together.

function addCharts(section, charts) {
  byId(section).querySelector(".grid").append(...charts.map(lineChart));
}

function perPolicy(x, rows, style = {}) {
  return rows.map((y, place) => ({ ...policyStyle(place), x, y, ...style }));
}

function distributionChart(key, title, label, empty) {
  const { x, percent } = data[key], theory = data.theory[key];
  const series = perPolicy(x, percent, { stepped: key.endsWith("delay") });
  if (theory) series.push({ ...theory, colour: INK, dash: "2 2", width: 1.4 });
  return { title, x: label, y: "Deliveries, cumulative (%)", yRange: [0, 100], series, empty };
}

function loadCharts() {
  const { time_s, vehicles } = data.load;
  const [unit, seconds] = time_s.at(-1) - time_s[0] > 4 * 3600 ? ["h", 3600] : ["s", 1];
  const x = time_s.map((time) => time / seconds);
  const chart = (title, y, series, empty) => ({ title, x: `Time (${unit})`, y, series, empty });
  const lines = (key) => perPolicy(x, data.load[key], { width: 1.5 });
  return [
    chart("Vehicles with a device", "Vehicles (count)", [{ name: "", colour: SOFT, x, y: vehicles[0] }]),
    chart("Open requests", "Requests (count)", lines("waiting")),
    chart("Spectrum occupancy", "PRBs in use (%)", lines("spectrum_occupancy"), "The ideal link allocates no PRBs."),
    chart("D2D transmissions", "Transmissions (1/s)", lines("d2d_attempts")),
    ...(HAS_RSUS ? [chart("RSU transmissions", "Transmissions (1/s)", lines("rsu_attempts"))] : []),
    chart("I2D transmissions", "Transmissions (1/s)", lines("i2d_attempts")),
    chart("Power spent", "Power (mW)", lines("energy_mj")),
    ...(data.load.consumed_energy_mj ? [chart("Power consumed above the floor", "Power (mW)", lines("consumed_energy_mj"))] : []),
  ];
}

function predictionCharts() {
  const { horizon_s: x, ...errors } = data.prediction;
  const series = [
    { name: "median", y: errors.median_error_m, colour: SKY },
    { name: "mean", y: errors.mean_error_m, colour: GREEN, dash: "7 3" },
    { name: "90th percentile", y: errors.p90_error_m, colour: VERMILION, dash: "2 3" },
  ].map((line) => ({ ...line, x }));
  // At least a metre, so that the rounding errors of an exact predictor look like nothing.
  const yRange = extent([0, 1, ...series.flatMap((line) => line.y)]);
  const exits = [
    { name: "left unexpectedly", x, y: errors.missed_exits, colour: PURPLE },
    { name: "stayed unexpectedly", x, y: errors.false_exits, colour: SOFT, dash: "7 3" },
  ];
  return [
    { title: "Error of the predicted position", x: "Time ahead (s)", y: "Error (m)", series, yRange },
    { title: "Wrongly predicted exits", x: "Time ahead (s)", y: "Vehicles (%)", series: exits },
  ];
}

function sourceCharts() {
  const { stacks, percent } = data.sources, width = stacks.length > 1 ? 570 : 1160;
  const rows = data.policies.map(({ name }, policy) => ({ name, percent: (key) => percent[key][policy] }));
  return stacks.map((stack) => stackedBars(`Sources of ${stack.of}`, stack, rows, width));
}

byId("stacks")?.append(...sourceCharts());
const NO_D2D = "Nothing was delivered by D2D.";
addCharts("distributions", [
  distributionChart("distance", "Distance of D2D deliveries", "Distance (m)", NO_D2D),
  distributionChart("d2d_delay", "Delay of D2D deliveries", "Delay (s)", NO_D2D),
  ...(HAS_RSUS ? [distributionChart("rsu_distance", "Distance of RSU deliveries", "Distance (m)", "No RSU delivered.")] : []),
  distributionChart("delay", "Delay of all deliveries", "Delay (s)", "Nothing was delivered."),
]);
addCharts("load", loadCharts());
addCharts("prediction", predictionCharts());
showMap();
if (data.replay) {
  showLegend(byId("replay-legend"));
  new Player(data.replay);
}
