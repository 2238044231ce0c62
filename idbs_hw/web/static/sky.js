// A panel's scene: a map of the sky, with the azimuth to the right and the elevation upwards.

import { colour, degrees, direction, svg } from "./dom.js";

const HALF_WIDTH = 440;
const HALF_HEIGHT = 250;
const CENTRE_Y = -280;
const RANGE_DB = 30;

export const skyPoint = (angleDeg, elevationDeg) => [
  (HALF_WIDTH * angleDeg) / 90,
  CENTRE_Y - (HALF_HEIGHT * elevationDeg) / 90,
];

export const skyDirection = (x, y) => [(90 * x) / HALF_WIDTH, (90 * (CENTRE_Y - y)) / HALF_HEIGHT];

const placeOf = (thing) => skyPoint(thing.angle_deg, thing.elevation_deg);

function label([x, y], offset, words) {
  return svg("text", { x, y: y + offset, class: "label" }, words);
}

function box(attributes, [lowDeg, highDeg], [bottomDeg, topDeg]) {
  const [left, top] = skyPoint(lowDeg, topDeg);
  const [right, bottom] = skyPoint(highDeg, bottomDeg);
  return { x: left, y: top, width: right - left, height: bottom - top, ...attributes };
}

// The stronger the gain, the more solid the colour.
const opacityOf = (gainDb) => 0.85 * Math.min(Math.max(1 + gainDb / RANGE_DB, 0), 1) ** 1.5;

// `gainsDb` is [elevation][angle].
function gainMap(gainsDb, shade, attributes) {
  const size = gainsDb.length;
  const canvas = Object.assign(document.createElement("canvas"), { width: size, height: size });
  const pen = canvas.getContext("2d");
  pen.fillStyle = colour(shade);
  gainsDb.forEach((row, up) => {
    row.forEach((gainDb, across) => {
      pen.globalAlpha = opacityOf(gainDb);
      pen.fillRect(across, size - 1 - up, 1, 1);
    });
  });
  // Each point is the middle of its pixel.
  const edgeDeg = (90 * size) / (size - 1);
  const image = { href: canvas.toDataURL(), preserveAspectRatio: "none", ...attributes };
  return svg("image", box(image, [-edgeDeg, edgeDeg], [-edgeDeg, edgeDeg]));
}

// A patch of colour for each decibel, and a figure beside every tenth.
function scale() {
  const height = (1.6 * HALF_HEIGHT) / RANGE_DB;
  const top = CENTRE_Y - 0.8 * HALF_HEIGHT;
  const parts = [svg("text", { x: HALF_WIDTH + 70, y: top - 44 }, "dB")];
  for (let lossDb = 0; lossDb <= RANGE_DB; lossDb++) {
    const y = top + lossDb * height;
    const patch = { x: HALF_WIDTH + 22, y: y - height / 2, width: 24, height };
    parts.push(svg("rect", { class: "scale", opacity: opacityOf(-lossDb), ...patch }));
    if (lossDb % 10 === 0)
      parts.push(svg("text", { x: HALF_WIDTH + 88, y }, lossDb ? `−${lossDb}` : "0"));
  }
  return svg("g", { id: "sky-scale" }, ...parts);
}

function grid() {
  const parts = [scale()];
  for (let stepDeg = -90; stepDeg <= 90; stepDeg += 30) {
    const words = stepDeg ? degrees(stepDeg, 0) : "0°";
    const [x, y] = skyPoint(stepDeg, stepDeg);
    parts.push(
      svg("path", { class: "grid", d: `M${skyPoint(stepDeg, -90)}L${skyPoint(stepDeg, 90)}` }),
      svg("path", { class: "grid", d: `M${skyPoint(-90, stepDeg)}L${skyPoint(90, stepDeg)}` }),
      svg("text", { x, y: CENTRE_Y + HALF_HEIGHT + 28 }, words),
      svg("text", { x: -HALF_WIDTH - 50, y }, words),
    );
  }
  const upright = `translate(${-HALF_WIDTH - 112},${CENTRE_Y}) rotate(-90)`;
  return [
    ...parts,
    svg("text", { x: 0, y: CENTRE_Y + HALF_HEIGHT + 62 }, "Azimuth"),
    svg("text", { transform: upright }, "Elevation"),
  ];
}

function beam(pattern, reading) {
  const parts = pattern?.sky_db ? [gainMap(pattern.sky_db, "beam", { id: "beam" })] : [];
  if (reading?.interval_deg) {
    const edges = [reading.interval_deg, reading.elevation_interval_deg];
    parts.push(svg("rect", box({ class: "interval" }, ...edges)));
  }
  if (reading) {
    const arms = "m-44,0h30m28,0h30m-44,-44v30m0,28v30";
    parts.push(svg("path", { class: "sight", id: "aim", d: `M${placeOf(reading)}${arms}` }));
  }
  for (const each of reading?.nulls ?? []) {
    const words = each.depth_db === null ? "null" : `null, ${Math.round(each.depth_db)} dB`;
    const cross = `M${placeOf(each)}m-20,-20l40,40m0,-40l-40,40`;
    parts.push(svg("path", { class: "null solid", d: cross }), label(placeOf(each), 38, words));
  }
  return parts;
}

function path(found, _levelDb, prefix) {
  const [cx, cy] = placeOf(found);
  return [
    svg("circle", { class: "path", cx, cy, r: 20 }),
    label([cx, cy], -38, `${prefix}${direction(found, 0)}`),
  ];
}

function probe(step, levelDb) {
  const radius = 4 + 12 * Math.max(1 + levelDb / RANGE_DB, 0);
  const half = (sign) => `a${radius},${radius} 0 0 0 ${2 * sign * radius},0`;
  return `M${placeOf(step)}m${-radius},0${half(1)}${half(-1)}`;
}

const probing = (step) => gainMap(step.sky_db, "probe", {});

function belief(anglesDeg, chances, elevationsDeg) {
  const highest = Math.max(...chances);
  return anglesDeg.map((angleDeg, index) => {
    const [cx, cy] = skyPoint(angleDeg, elevationsDeg[index]);
    return svg("circle", { class: "belief", cx, cy, r: 6 * Math.sqrt(chances[index] / highest) });
  });
}

export const skyView = { grid, beam, path, probe, probing, belief };
