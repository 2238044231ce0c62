// Names for frozen beams, which always show where they differ.

import { direction, signed } from "./dom.js";

const MOST_LISTED = 2;

// Of a value for each element, only those are listed that tell this beam from the others.
function ofElements(key, noun, unit, beam, beams) {
  if (!beam[key].some(Boolean)) return "";
  const others = beams.filter((other) => other[key].some(Boolean));
  const telling = others
    .map((other) => beam[key].findIndex((value, index) => value !== other[key][index]))
    .filter((index) => index >= 0);
  const own = beam[key].flatMap((value, index) => (value ? [index] : []));
  const listed = [...new Set(own.length > MOST_LISTED ? telling : [...own, ...telling])];
  const values = listed.map((index) => `${signed(beam[key][index])}${unit} on ${index + 1}`);
  return [...(own.length > MOST_LISTED ? [`own ${noun}`] : []), ...values].join(", ");
}

// `beam` holds the controls that made it, and so do all of `beams`.
export function nameOf(beam, beams, isPanel) {
  const aim = { ...beam, elevation_deg: isPanel ? beam.elevation_deg : null };
  return [
    direction(aim).replaceAll(".0°", "°"),
    beam.taper !== "uniform" && beam.taper[0].toUpperCase() + beam.taper.slice(1),
    beam.nulls.trim() && `null at ${beam.nulls}`,
    beam.off.length && `${beam.off.join(" ")} off`,
    beam.phase_bits && `${beam.phase_bits}-bit`,
    beam.computed_for.trim() && `for ${beam.computed_for}`,
    beam.difference && "difference",
    ofElements("element_gains_db", "gains", " dB", beam, beams),
    ofElements("element_phases_deg", "phases", "°", beam, beams),
  ]
    .filter(Boolean)
    .join(", ");
}
