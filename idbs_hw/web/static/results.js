// The latest action's result, with the command that does the same.

import {
  byId,
  commandWords,
  direction,
  gigahertz,
  html,
  seconds,
  setText,
  signed,
  withCode,
} from "./dom.js";
import { summary } from "./pattern.js";
import { widthAndDuty } from "./status.js";

const SEVERITY = ["fail", "warn", "skip", "ok"];

const paragraph = (text) => html("p", {}, text);

function table(headings, rows) {
  const row = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  return html(
    "table",
    {},
    html("thead", {}, row("th", headings)),
    html("tbody", {}, ...rows.map((cells) => row("td", cells))),
  );
}

function latched({ phases_deg: phases, gains_db: gains }) {
  const rows = phases.map((phase, index) => [
    index + 1,
    phase.toFixed(1),
    signed(gains?.[index] ?? 0),
  ]);
  return html(
    "details",
    {},
    html("summary", {}, "The latched weights"),
    table(["Element", "Phase (°)", "Gain (dB)"], rows),
  );
}

function doctor({ message, checks }) {
  const worstFirst = checks.toSorted(
    (first, second) => SEVERITY.indexOf(first.status) - SEVERITY.indexOf(second.status),
  );
  const items = worstFirst.map(({ status, name, detail, remedy }) =>
    html(
      "li",
      {},
      html("span", { class: status }, status),
      html(
        "span",
        {},
        html("b", {}, name),
        ` ${detail}`,
        html("div", { class: "muted" }, ...withCode(remedy ?? "")),
      ),
    ),
  );
  return [paragraph(message), html("ul", { class: "checks" }, ...items)];
}

function corrections(report) {
  const rows = report.phase_correction_deg.map((phase, index) => [
    `${index + 1}${report.dead_elements.includes(index + 1) ? " (dead)" : ""}`,
    signed(phase),
    report.phase_uncertainty_deg?.[index].toFixed(1) ?? "–",
    signed(report.gain_db[index]),
  ]);
  return table(["Element", "Correction (°)", "± (°)", "Gain (dB)"], rows);
}

const calibrate = (report) => [
  paragraph(`Calibrated at ${gigahertz(report.source_hz)} in ${report.captures} captures.`),
  corrections(report),
];

function align(report) {
  const nulls = (report.nulls ?? []).map(({ frequency_hz: hertz, depth_db: depthDb, ...found }) =>
    paragraph(
      hertz && depthDb !== null
        ? `Null at ${direction(found)}, ${gigahertz(hertz)}: measured depth ${Math.round(depthDb)} dB.`
        : `Null at ${direction(found)}.`,
    ),
  );
  const cost = `${report.captures} captures, ${report.search_captures} of them in the search`;
  return [paragraph(`Aligned at ${direction(report)} in ${cost}.`), ...nulls, latched(report)];
}

function scan({ emitters }, pick) {
  const rows = emitters.flatMap((emitter, number) => {
    const { frequency_hz: hertz, snr_db: snrDb, paths } = emitter;
    const button = html(
      "button",
      { type: "button", class: "quiet", title: "Make it the source" },
      `#${number + 1} ${gigahertz(hertz)} ${widthAndDuty(emitter)}`.trim(),
    );
    button.disabled = !pick;
    button.onclick = () => pick(hertz);
    return paths.map((path, index) => [
      index ? "" : button,
      index ? "" : snrDb.toFixed(0),
      direction(path),
      signed(path.level_db),
    ]);
  });
  return [table(["Emitter", "SNR (dB)", "Angle", "Relative level (dB)"], rows)];
}

function pattern(report) {
  const noise =
    report.floor_db === null ? "" : ` The noise is ${signed(report.floor_db, 0)} dB from the peak.`;
  return [paragraph(summary(report) + noise)];
}

function race({ searches }) {
  const bars = (title, key, format) => [
    html("h3", {}, title),
    ...searches.map((row, index) => {
      const bar = html("i");
      bar.style.width = `${(100 * row[key]) / Math.max(...searches.map((each) => each[key]))}%`;
      return html(
        "div",
        { class: index ? "bar" : "bar ours" },
        html("span", {}, row.search),
        bar,
        html("span", {}, format(row[key])),
      );
    }),
  ];
  const answers = searches.map(
    (row) => `${row.search} ${direction(row)} at ${row.level_db.toFixed(1)} dB`,
  );
  return [
    ...bars("Captures", "captures", String),
    ...bars("Time", "elapsed_s", seconds),
    paragraph(`${answers.join("; ")}.`),
  ];
}

const track = ({ updates, captures }) => [paragraph(`${updates} updates in ${captures} captures.`)];
const steer = (report) => [paragraph(`Steered to ${direction(report)}.`), latched(report)];

const undo = (report) => [
  paragraph(`Back to the calibration of ${report.date}.`),
  corrections(report),
];

const BODIES = { doctor, calibrate, undo, align, null: align, scan, pattern, race, track, steer };

// Without `pick`, no emitter can be chosen.
export function drawResult(name, result, pick) {
  byId("result").hidden = !result;
  if (!result) return;
  const { report, command } = result;
  const wasOpen = byId("result-body").querySelector("details")?.open;
  setText("result-title", name === "undo" ? "Go back" : name[0].toUpperCase() + name.slice(1));
  if (byId("command").textContent !== command)
    byId("command").replaceChildren(...commandWords(command));
  byId("save-json").href = `results/${name}.json`;
  byId("save-csv").href = `results/${name}.csv`;
  byId("result-body").replaceChildren(...BODIES[name](report, pick));
  byId("result-body").querySelector("details")?.toggleAttribute("open", Boolean(wasOpen));
  byId("strip-frame").hidden = byId("save-strip").hidden = name !== "track";
}
