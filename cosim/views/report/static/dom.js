// Elements and numbers. Text only ever enters the page as text nodes, so no name becomes markup.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

// Okabe and Ito's palette, an olive, and neutral tones.
const ORANGE = "#E69F00", SKY = "#56B4E9", GREEN = "#009E73", BLUE = "#0072B2";
const VERMILION = "#D55E00", PURPLE = "#CC79A7", OLIVE = "#7D7410", INK = "#1c2430", SOFT = "#566070";
const FONT = 'Helvetica, "Liberation Sans", Arial, sans-serif';

// What only roadside units (RSUs) have is left out of a run without them.
const HAS_RSUS = Boolean(data.rsus?.count);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** The options' values are their places in `labels`. */
function offer(select, labels, chosen = 0) {
  select.replaceChildren(...labels.map((label, value) => html("option", { value }, label)));
  select.value = chosen;
  return select;
}

const formats = new Map();

function number(value, digits = 3) {
  if (!formats.has(digits)) {
    formats.set(digits, new Intl.NumberFormat("en", { maximumSignificantDigits: digits }));
  }
  return formats.get(digits).format(value + 0).replace("-", "−");
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const shortened = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);

/** [least, greatest] of the values that are defined. */
function extent(values) {
  let low = Infinity, high = -Infinity;
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

/** The smallest of 1, 2 or 5 times a power of ten that is at least `size`. */
function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= size * (1 - 1e-9));
}

/** The place of the first of `wanted` that is among the policies, or else `fallback`. */
function policyNamed(wanted, fallback) {
  const places = wanted.map((name) => data.policies.findIndex((policy) => policy.name === name));
  return places.find((place) => place >= 0) ?? fallback;
}
