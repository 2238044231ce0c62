// The latched beam's pattern: measured, predicted and frozen, with their values under the pointer.

import { axis, erase, line, plot, schedule } from "./charts.js";
import { byId, colour, degrees, html, setText, signed } from "./dom.js";
import { nameOf } from "./names.js";

const FROZEN_SHADES = ["belief", "probe", "text", "muted"];
const LOWEST_DB = -55;

let curves = [];
let fieldDeg = [-90, 90];
let pointerDeg = null;
let note = "";
let drawnOf = [];

function predictedCurve({ field_deg: [lowDeg, highDeg], pattern_db: gainsDb }) {
  const stepDeg = (highDeg - lowDeg) / (gainsDb.length - 1);
  return [gainsDb.map((_, index) => lowDeg + index * stepDeg), gainsDb];
}

// A recorded pattern was measured against its own peak alone.
const isRecorded = (trace) => Boolean(trace) && !trace.gain_db;
const measuredCurve = (trace) => [trace.angle_deg, trace.gain_db ?? trace.measured_db];

// The measured peak, against that of a plain beam.
function peakDb(trace) {
  const top = trace.measured_db.indexOf(Math.max(...trace.measured_db));
  return measuredCurve(trace)[1][top] - trace.measured_db[top];
}

// No line is drawn across angles that were left out, as those that an array cannot steer for.
function withGaps([anglesDeg, levelsDb]) {
  const steps = anglesDeg.slice(1).map((each, index) => each - anglesDeg[index]);
  const usual = steps.toSorted((first, second) => first - second)[steps.length >> 1];
  const points = anglesDeg.flatMap((each, index) => [
    ...(steps[index - 1] > 3 * usual ? [[each - steps[index - 1] / 2, null]] : []),
    [each, levelsDb[index]],
  ]);
  return [0, 1].map((column) => points.map((point) => point[column]));
}

function curvesOf({ predicted, trace, frozen = [], device }) {
  const curve = (name, shade, [anglesDeg, levelsDb], more) => ({
    name,
    shade,
    anglesDeg,
    levelsDb,
    more,
  });
  const expected = isRecorded(trace)
    ? [trace.angle_deg, trace.predicted_db]
    : predictedCurve(predicted);
  const dots = { mode: "lines+markers", marker: { size: 4, color: colour("source") } };
  const beams = frozen.map((each) => each.beam);
  return [
    curve("predicted", "beam", expected, { line: { dash: "dot" } }),
    ...frozen.map((each, index) =>
      curve(
        nameOf(each.beam, beams, device?.is_panel),
        FROZEN_SHADES[index],
        withGaps(measuredCurve(each)),
      ),
    ),
    ...(trace ? [curve("measured", "source", withGaps(measuredCurve(trace)), dots)] : []),
  ];
}

// The level of the point that is nearest, unless the curve does not reach that far.
function levelAt({ anglesDeg, levelsDb }, angleDeg) {
  const away = anglesDeg.map((each) => Math.abs(each - angleDeg));
  const nearest = away.indexOf(Math.min(...away));
  return away[nearest] <= 1 ? levelsDb[nearest] : null;
}

function drawLegend() {
  const items = curves.map((curve) => {
    const levelDb = pointerDeg === null ? null : levelAt(curve, pointerDeg);
    const value = levelDb === null ? "" : ` ${signed(levelDb)} dB`;
    const item = html("li", {}, html("span", {}, curve.name), html("b", {}, value));
    item.style.setProperty("--shade", `var(--${curve.shade})`);
    return item;
  });
  byId("traces").replaceChildren(...items);
  setText(
    "pattern-note",
    pointerDeg === null ? note : `At ${degrees(pointerDeg, Number.isInteger(pointerDeg) ? 0 : 2)}`,
  );
  byId("cursor").hidden = pointerDeg === null;
  byId("cursor").style.left =
    `${(100 * (pointerDeg - fieldDeg[0])) / (fieldDeg[1] - fieldDeg[0])}%`;
}

// `gainDb` is the peak's, against a plain beam, where that is known.
export function summary(report, gainDb = null) {
  const { peak_deg: peakDeg, beamwidth_deg: widthDeg, sidelobe_db: sidelobeDb } = report;
  const gain = gainDb === null ? "" : ` ${signed(gainDb)} dB`;
  const width = widthDeg === null ? "" : `, ${widthDeg.toFixed(1)}° wide`;
  const sidelobe =
    sidelobeDb === null
      ? "No sidelobe was measured over the noise"
      : `Highest sidelobe ${signed(sidelobeDb)} dB from it`;
  return `Peak${gain} at ${degrees(peakDeg)}${width}. ${sidelobe}.`;
}

function noteOf(state) {
  const { sweeping, activity, level, recording, trace, "result/pattern": result } = state;
  if (result) return summary(result.report, trace && !recording ? peakDb(trace) : null);
  if (recording) return "This run measured no pattern.";
  if (!sweeping) return "Press Pattern to measure this beam.";
  if (activity) return `The sweep waits for ${activity} to end.`;
  return level?.snr_db === null ? "The sweep waits for a source." : "Measuring…";
}

function marks({ trace, controls, sweeping }) {
  const shapes = [];
  const annotations = [];
  const dotted = { type: "line", line: { color: colour("muted"), width: 1, dash: "dash" } };
  const label = { showarrow: false, yanchor: "bottom", xanchor: "left", bgcolor: colour("card") };
  const y = trace ? (trace.floor_db[0] ?? LOWEST_DB) + peakDb(trace) : LOWEST_DB;
  if (y > LOWEST_DB) {
    shapes.push({ ...dotted, xref: "paper", x0: 0, x1: 1, y0: y, y1: y });
    annotations.push({ ...label, text: "noise", xref: "paper", x: 0, y });
  }
  // On a panel the source may lie above or below this cut.
  const source = sweeping && trace?.source;
  if (source && Math.abs((source.elevation_deg ?? 0) - controls.elevation_deg) < 3) {
    const x = source.angle_deg;
    shapes.push({ ...dotted, yref: "paper", y0: 0, y1: 1, x0: x, x1: x });
    annotations.push({
      ...label,
      text: "source",
      x,
      yref: "paper",
      y: 1,
      yanchor: "top",
      xanchor: x > 60 ? "right" : "left",
    });
  }
  return { shapes, annotations };
}

export function drawPattern(state) {
  const { predicted, trace, frozen, sweeping } = state;
  byId("pattern-csv").hidden = !state["result/pattern"];
  const parts = [predicted, trace, frozen, sweeping];
  const isSame = parts.every((part, index) => part === drawnOf[index]);
  if (isSame && note === noteOf(state)) return;
  [drawnOf, note] = [parts, noteOf(state)];
  curves = predicted ? curvesOf(state) : [];
  fieldDeg = predicted?.field_deg ?? fieldDeg;
  drawLegend();
  if (!predicted) erase("pattern");
  else if (!isSame) schedule("pattern", () => drawChart(state));
}

function drawChart(state) {
  const topDb = Math.max(6, ...curves.flatMap((curve) => curve.levelsDb));
  plot(
    "pattern",
    // Plotly would take a name for markup.
    curves.map((each) =>
      line(each.anglesDeg, each.levelsDb, each.name.replaceAll("<", "&lt;"), each.shade, each.more),
    ),
    {
      showlegend: false,
      ...marks(state),
      xaxis: axis(state.device?.is_panel ? "Azimuth (°), at the beam's elevation" : "Angle (°)", {
        range: fieldDeg,
        dtick: 30,
      }),
      yaxis: axis(isRecorded(state.trace) ? "From the peak (dB)" : "Gain (dB)", {
        range: [LOWEST_DB, topDb],
        dtick: 10,
      }),
    },
  );
}

export function setUpPattern() {
  const area = byId("cursor").parentElement;
  area.onpointermove = area.onpointerdown = ({ clientX }) => {
    const { left, width } = area.getBoundingClientRect();
    const angleDeg = fieldDeg[0] + ((clientX - left) / width) * (fieldDeg[1] - fieldDeg[0]);
    // The cursor rests on a point of the last curve, which is the measured one if there is any.
    const nearer = (best, each) =>
      Math.abs(each - angleDeg) < Math.abs(best - angleDeg) ? each : best;
    pointerDeg = curves.at(-1)?.anglesDeg.reduce(nearer) ?? null;
    drawLegend();
  };
  const leave = () => {
    pointerDeg = null;
    drawLegend();
  };
  // A finger leaves as soon as it lifts, so its values stay until a touch elsewhere.
  area.onpointerleave = ({ pointerType }) => pointerType !== "touch" && leave();
  document.addEventListener("pointerdown", ({ target }) => target !== area && leave());
}
