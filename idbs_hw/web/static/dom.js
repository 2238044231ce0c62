// Elements are built from text nodes only, so text from a device or a file stays text.

export const byId = (id) => document.getElementById(id);

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// A line may break between the words of a command, but not at an option's hyphens.
export const commandWords = (text) =>
  text.split(/( )/).map((word) => (word === " " ? word : html("span", { class: "word" }, word)));

// Messages put commands between backticks.
export const withCode = (text) =>
  text
    .split("`")
    .map((part, index) => (index % 2 ? html("code", {}, ...commandWords(part)) : part));

export function setText(id, text) {
  const node = byId(id);
  if (node.textContent !== text) node.textContent = text;
}

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export function signed(value, digits = 1) {
  const size = Math.abs(value).toFixed(digits);
  return `${value < 0 && Number(size) ? "−" : "+"}${size}`;
}

export const degrees = (value, digits = 1) => `${signed(value, digits)}°`;
// Of anything with an angle. Only a panel's has an elevation.
export const direction = ({ angle_deg: angleDeg, elevation_deg: elevationDeg }, digits = 1) =>
  [angleDeg, elevationDeg ?? []]
    .flat()
    .map((each) => degrees(each, digits))
    .join(", ");
export const gigahertz = (hertz) => `${(hertz / 1e9).toFixed(4)} GHz`;
export const seconds = (value) =>
  value < 1 ? `${Math.round(1000 * value)} ms` : `${value.toFixed(1)} s`;

export function download(address, name) {
  html("a", { href: address, download: name }).click();
}
