// The scene: the latched beam, a search's probes, and the paths and nulls that were found.
// A view gives the shapes of each. A row's is polar, and a panel's is a map of the sky.

import { byId, colour, degrees, download, svg } from "./dom.js";
import { arc, hill, lobes, point, RADIUS, RANGE_DB, radiusOf, ray, wedge } from "./polar.js";
import { skyView } from "./sky.js";

const PROBE_HALF_WIDTH_DEG = 2;
const BELIEF_HEIGHT = 130;

const layers = Object.fromEntries(
  ["grid", "search", "probes", "beam", "found", "markers", "belief"].map((name) => [
    name,
    svg("g"),
  ]),
);
layers.markers.id = "markers";

function text(angleDeg, radius, words, attributes = {}) {
  const [x, y] = point(angleDeg, radius);
  return svg("text", { x, y, ...attributes }, words);
}

function grid() {
  const lines = [];
  for (let levelDb = 0; levelDb > -RANGE_DB; levelDb -= 10) {
    lines.push(svg("path", { class: "grid", d: arc(radiusOf(levelDb)) }));
    lines.push(svg("text", { x: -radiusOf(levelDb), y: 20 }, levelDb ? `−${-levelDb}` : "0 dB"));
  }
  for (let angleDeg = -90; angleDeg <= 90; angleDeg += 15) {
    lines.push(svg("path", { class: "grid", d: ray(angleDeg, 0, RADIUS) }));
    if (angleDeg % 30 === 0 && Math.abs(angleDeg) < 90) {
      lines.push(text(angleDeg, RADIUS + 28, angleDeg ? degrees(angleDeg, 0) : "0°"));
    }
  }
  for (let index = -4; index < 4; index++) {
    lines.push(
      svg("rect", { class: "element", x: 14 * index + 2, y: 6, width: 10, height: 10, rx: 2 }),
    );
  }
  return lines;
}

function beam(pattern, reading) {
  const parts = pattern?.pattern_db
    ? [svg("path", { class: "beam", id: "beam", d: lobes(pattern) })]
    : [];
  if (reading?.interval_deg) {
    parts.push(svg("path", { class: "interval", d: wedge(...reading.interval_deg, RADIUS) }));
  }
  if (reading) parts.push(svg("path", { class: "aim", d: ray(reading.angle_deg, 0, RADIUS) }));
  for (const { angle_deg: angleDeg, depth_db: depthDb } of reading?.nulls ?? []) {
    const words = depthDb === null ? "null" : `null, ${Math.round(depthDb)} dB`;
    parts.push(svg("path", { class: "null", d: ray(angleDeg, 0, RADIUS) }));
    parts.push(text(angleDeg, RADIUS - 50, words, { class: "label" }));
  }
  return parts;
}

function path({ angle_deg: angleDeg }, levelDb, prefix) {
  const inner = RADIUS - Math.max(20, radiusOf(levelDb) / 3);
  return [
    svg("path", { class: "path", d: ray(angleDeg, inner, RADIUS) }),
    text(angleDeg, inner - 22, `${prefix}${degrees(angleDeg)}`, { class: "label" }),
  ];
}

function probe({ angle_deg: angleDeg, belief }, levelDb) {
  // The rim is left to the belief.
  const radius = Math.max(radiusOf(levelDb) * (belief ? 1 - BELIEF_HEIGHT / RADIUS : 1), 30);
  return wedge(angleDeg - PROBE_HALF_WIDTH_DEG, angleDeg + PROBE_HALF_WIDTH_DEG, radius);
}

const probing = (step) => svg("path", { class: "probing", d: lobes(step) });

const belief = (anglesDeg, chances) => [
  svg("path", { class: "belief", d: hill(anglesDeg, chances, BELIEF_HEIGHT) }),
];

const polarView = { grid, beam, path, probe, probing, belief };
let view = polarView;

export const isPanel = () => view === skyView;

export function chooseView(device) {
  view = device?.is_panel ? skyView : polarView;
  layers.grid.replaceChildren(...view.grid());
  document.body.classList.toggle("panel", isPanel());
}

export function setUpScene() {
  chooseView(null);
  byId("scene").append(...Object.values(layers));
  byId("save-scene").onclick = saveScene;
}

// A label moves down until it is clear of those before it.
function spreadLabels() {
  const taken = [];
  for (const label of byId("scene").querySelectorAll(".label")) {
    label.removeAttribute("dy");
    const { x, y, width, height } = label.getBBox();
    const isUnder = (top) => (other) =>
      x < other.x + other.width && other.x < x + width && Math.abs(other.top - top) < height;
    let top = y;
    while (taken.some(isUnder(top))) top += height / 4;
    label.setAttribute("dy", top - y);
    taken.push({ x, width, top });
  }
}

export function drawBeam(pattern, reading) {
  layers.beam.replaceChildren(...view.beam(pattern, reading));
  spreadLabels();
}

export function drawPaths(emitters) {
  const parts = emitters.flatMap((emitter, index) =>
    emitter.paths.flatMap((found) => {
      const levelDb = emitter.snr_db - emitters[0].snr_db + found.level_db;
      return view.path(found, levelDb, emitters.length > 1 ? `#${index + 1} ` : "");
    }),
  );
  layers.found.replaceChildren(...parts);
  spreadLabels();
}

// Shows a search as it stood after `count` of its steps. With a count of 0 it shows nothing.
export function drawSearch(steps, count) {
  const shown = steps.slice(0, count);
  const now = shown.at(-1);
  const highestDb = Math.max(...steps.map((step) => step.snr_db));
  // A beam's mark is kept from step to step, so that it can fade and return.
  const latest = new Map(
    shown.filter((step) => step.angle_deg !== null).map((step) => [step.beam, step]),
  );
  for (const node of [...layers.probes.children]) {
    if (!latest.has(Number(node.dataset.beam))) node.remove();
  }
  for (const [number, step] of latest) {
    const node =
      layers.probes.querySelector(`[data-beam="${number}"]`) ??
      layers.probes.appendChild(svg("path", { class: "probe", "data-beam": number }));
    node.setAttribute("d", view.probe(step, step.snr_db - highestDb));
    node.classList.toggle("dropped", now.dropped.includes(number));
  }
  layers.search.replaceChildren(...(now ? [view.probing(now)] : []));
  layers.belief.replaceChildren(...(now?.belief ? view.belief(...now.belief) : []));
}

async function saveScene() {
  // An image does not see the page's style sheet, so each node takes its style along.
  const copy = byId("scene").cloneNode(true);
  const originals = byId("scene").querySelectorAll("*");
  const styles = /^(fill|stroke|opacity|font|text-anchor|dominant-baseline|paint-order|display)/;
  copy.querySelectorAll("*").forEach((node, index) => {
    const computed = getComputedStyle(originals[index]);
    for (const name of [...computed].filter((each) => styles.test(each))) {
      node.style.setProperty(name, computed.getPropertyValue(name));
    }
  });
  const { width, height } = copy.viewBox.baseVal;
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(copy))}`;
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), {
    width: 2 * width,
    height: 2 * height,
  });
  const pen = canvas.getContext("2d");
  pen.fillStyle = colour("card");
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.drawImage(image, 0, 0, canvas.width, canvas.height);
  pen.fillStyle = colour("text");
  pen.font = "44px system-ui, sans-serif";
  pen.fillText(`${byId("angle").textContent}  ${byId("evidence").textContent}`, 30, 70);
  download(canvas.toDataURL(), "idbs-scene.png");
}
