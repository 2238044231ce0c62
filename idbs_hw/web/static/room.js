// The controls of a simulated room: markers to drag, or to move with the arrow keys, and switches.

import { byId, direction, setText, svg } from "./dom.js";
import { point, RADIUS } from "./polar.js";
import { isPanel } from "./scene.js";
import { skyDirection, skyPoint } from "./sky.js";

const MARKER_RADIUS = RADIUS + 98;
const WIDEST_DEG = 85;
// Sideways and upwards. On a row, up is one more way to go right.
const KEY_STEPS_DEG = {
  ArrowLeft: [-1, 0],
  ArrowDown: [0, -1],
  ArrowRight: [1, 0],
  ArrowUp: [0, 1],
  PageDown: [0, -10],
  PageUp: [0, 10],
};
const FIRST_OFFSETS_DEG = { echo: 35, interferer: 55 };

const markers = {};
let held = null;
let truth = null;

// Once a change to the room is complete, the beam is aimed again. A blocked source has no angle.
function follow(link) {
  if (!byId("blocked").checked) link.send({ action: "follow" });
}

function place(name, angleDeg, elevationDeg) {
  const marker = markers[name];
  marker.style.display = angleDeg === null ? "none" : "";
  if (angleDeg === null) return;
  // On the map a marker lies over what was found, and so is smaller.
  const transform = isPanel()
    ? `translate(${skyPoint(angleDeg, elevationDeg)}) scale(0.7)`
    : `translate(${point(angleDeg, MARKER_RADIUS)})`;
  const shown = { angle_deg: angleDeg, elevation_deg: isPanel() ? elevationDeg : null };
  marker.setAttribute("transform", transform);
  marker.dataset.elevation = elevationDeg;
  marker.setAttribute("aria-valuenow", angleDeg);
  marker.setAttribute("aria-valuetext", direction(shown));
}

function directionUnder(event) {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(
    byId("scene").getScreenCTM().inverse(),
  );
  return isPanel() ? skyDirection(x, y) : [(Math.atan2(x, -y) * 180) / Math.PI];
}

// Grips are wide enough for a finger, and so may overlap.
function nearestTo({ clientX, clientY }) {
  const away = (name) => {
    const { x, y, width, height } = markers[name].getBoundingClientRect();
    return width ? Math.hypot(x + width / 2 - clientX, y + height / 2 - clientY) : Infinity;
  };
  return Object.keys(markers).reduce((best, name) => (away(name) <= away(best) ? name : best));
}

function addMarker(name, link) {
  const limits = { "aria-valuemin": -WIDEST_DEG, "aria-valuemax": WIDEST_DEG };
  const marker = svg(
    "g",
    {
      id: name,
      class: `marker ${name}`,
      tabindex: 0,
      role: "slider",
      "aria-label": `Angle of the ${name}`,
      ...limits,
    },
    svg("title", {}, `The ${name}: drag it`),
    svg("circle", { class: "grip", r: 48 }),
    svg("circle", { r: 28 }),
    svg("text", { "aria-hidden": true }, name[0].toUpperCase()),
  );
  const limited = (wantedDeg) =>
    Math.round(10 * Math.min(Math.max(wantedDeg, -WIDEST_DEG), WIDEST_DEG)) / 10;
  const moveTo = (wantedDeg, wantedUpDeg = Number(marker.dataset.elevation)) => {
    const [angleDeg, upDeg] = [wantedDeg, wantedUpDeg].map(limited);
    place(name, angleDeg, upDeg);
    link.sendLatest(marker, {
      scene: { [`${name}_deg`]: angleDeg, [`${name}_elevation_deg`]: upDeg },
    });
  };
  const release = () => {
    if (held !== name) return;
    held = null;
    follow(link);
  };
  marker.onpointerdown = (event) => {
    held = nearestTo(event);
    markers[held].setPointerCapture(event.pointerId);
  };
  // Browsers ignore touch-action inside an SVG, and would take the drag for a scroll.
  marker.addEventListener("touchstart", (event) => event.preventDefault(), { passive: false });
  marker.onpointermove = (event) =>
    marker.hasPointerCapture(event.pointerId) && moveTo(...directionUnder(event));
  marker.onkeydown = (event) => {
    if (!(event.key in KEY_STEPS_DEG)) return;
    event.preventDefault();
    held = name;
    const [rightDeg, upDeg] = KEY_STEPS_DEG[event.key];
    const angleDeg = Number(marker.getAttribute("aria-valuenow")) + rightDeg;
    if (isPanel()) moveTo(angleDeg, Number(marker.dataset.elevation) + upDeg);
    else moveTo(angleDeg + upDeg);
  };
  marker.onlostpointercapture = marker.onkeyup = marker.onblur = release;
  markers[name] = byId("markers").appendChild(marker);
  place(name, null);
}

export function setUpRoom(link) {
  const change = (scene) => {
    link.send({ scene });
    follow(link);
  };
  // The source lies on top, where markers meet.
  for (const name of ["interferer", "echo", "source"]) addMarker(name, link);
  for (const [name, offsetDeg] of Object.entries(FIRST_OFFSETS_DEG)) {
    byId(`has-${name}`).onchange = ({ target }) => {
      const angleDeg = truth.source_deg + (truth.source_deg > 0 ? -offsetDeg : offsetDeg);
      change({ [`${name}_deg`]: target.checked ? angleDeg : null });
    };
  }
  byId("blocked").onchange = ({ target }) => change({ blocked: target.checked });
  byId("room-snr").oninput = ({ target }) =>
    link.sendLatest(target, { scene: { snr_db: Number(target.value) } });
  byId("room-snr").onchange = () => follow(link);
}

export function drawRoom(scene) {
  truth = scene;
  byId("room").hidden = !scene;
  for (const name of Object.keys(markers)) {
    if (name !== held)
      place(name, scene?.[`${name}_deg`] ?? null, scene?.[`${name}_elevation_deg`]);
  }
  if (!scene) return;
  markers.source.classList.toggle("blocked", scene.blocked);
  byId("blocked").checked = scene.is_covered;
  for (const name of Object.keys(FIRST_OFFSETS_DEG))
    byId(`has-${name}`).checked = scene[`${name}_deg`] !== null;
  byId("room-snr").value = scene.snr_db;
  setText("room-snr-shown", `${scene.snr_db} dB`);
}
