// Roads, buildings and tracks arrive as differences between points, in decimetres.

/** A list of [x, y] in metres for each of `counts`. */
function polylines({ steps, counts }) {
  let x = 0, y = 0, at = 0;
  const next = () => [(x += steps[at++]) / 10, (y += steps[at++]) / 10];
  return counts.map((count) => Array.from({ length: count }, next));
}

/** SVG path data, with each point put through `place`. */
function pathData(lines, place) {
  const text = (point) => place(point).map((value) => value.toFixed(1)).join(" ");
  return lines.map((line) => `M${line.map(text).join("L")}`).join("");
}
