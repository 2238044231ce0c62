// The header, the readouts beside the scene, and the warnings and faults.

import {
  byId,
  degrees,
  direction,
  gigahertz,
  html,
  seconds,
  setText,
  signed,
  withCode,
} from "./dom.js";

const EVIDENCE = {
  simulated: "Simulated",
  twin: "On the twin",
  replay: "Replayed",
  board: "On the board",
  custom: "Custom device",
};
const STATES = {
  locked: "tracking",
  blocked: "blocked: last seen here",
  stopped: "tracking stopped",
  steered: "steered by hand",
};
const HEADINGS = { fault: "Fault. ", warning: "Warning. ", note: "" };
const FADED_DB = 6;
const LIVE_S = 1;
const SERVER_LOST = "The server is gone. Start `idbs-hw view` again, and this page will reconnect.";

function activityText({ activity, progress, sweeping }) {
  if (!activity) return sweeping ? "Sweeping the pattern" : "Ready";
  return progress ? `${activity}: ${progress.stage}` : `Running ${activity}`;
}

export function drawHeader(state, serverIsUp) {
  const { device, link, recording } = state;
  const evidence = recording?.evidence ?? device?.evidence;
  const words = EVIDENCE[evidence] ?? evidence ?? "No device";
  setText("evidence", recording ? `Recorded, ${words.toLowerCase()}` : words);
  byId("evidence").classList.toggle("board", device?.evidence === "board");
  setText("board", device ? `${device.board}, ${device.elements} elements` : "");
  const waiting = serverIsUp ? "Waiting for the device" : "Waiting for the server";
  const isUp = serverIsUp && link?.connected;
  setText("activity", isUp ? activityText(state) : waiting);
  document.body.classList.toggle("adrift", !isUp);
}

export function widthAndDuty({ bandwidth_hz: widthHz, duty }) {
  const width = widthHz ? `${Number((widthHz / 1e6).toPrecision(3))} MHz wide` : "";
  const share = duty < 1 && duty > 0 ? `on ${Math.round(100 * duty)}% of the time` : "";
  return [width, share].filter(Boolean).join(", ");
}

function angleNote(reading, isHeard) {
  if (!reading) return "not aligned";
  if (STATES[reading.state]) return STATES[reading.state];
  if (!isHeard) return "last heard here";
  const interval = [reading.interval_deg, reading.elevation_interval_deg]
    .filter(Boolean)
    .map((ends) => ends.map((each) => degrees(each)).join(" to "))
    .join(", ");
  return interval ? `95%: ${interval}` : "aligned";
}

const decibels = (value) => `${value.toFixed(1).replace("-", "−")} dB`;

function snrTexts({ reading, level, activity, recording }) {
  if (recording || activity === "track") {
    if (reading?.state === "blocked") return ["–", "the source is not heard"];
    const snrDb = recording || reading?.state === "locked" ? (reading?.snr_db ?? null) : null;
    return snrDb === null
      ? ["–", ""]
      : [decibels(snrDb), recording ? "of the run's result" : "live"];
  }
  if (!level) return ["–", ""];
  if (level.snr_db === null) return ["–", "the source is not heard"];
  if (level.is_in_noise) return [`< ${decibels(level.snr_db)}`, "in the noise"];
  const fallDb = reading?.state === "aligned" ? reading.snr_db - level.snr_db : 0;
  return [
    decibels(level.snr_db),
    fallDb > FADED_DB ? `${fallDb.toFixed(0)} dB under its level at Align` : "live",
  ];
}

let measured = { latest: null, atMs: 0 };

// How long ago the SNR arrived. The page keeps the time, since a busy server cannot tell it.
function ageS({ reading, level, activity }) {
  const latest = activity === "track" ? reading : level;
  if (latest !== measured.latest) measured = { latest, atMs: performance.now() };
  return latest ? Math.floor((performance.now() - measured.atMs) / 1000) : 0;
}

function drawMonopulse(ratio) {
  byId("monopulse").hidden = ratio === undefined;
  byId("last-run").hidden = ratio !== undefined;
  if (ratio === undefined) return;
  setText("ratio", ratio === null ? "–" : signed(ratio, 2));
  setText("ratio-note", ratio === null ? "the sum is in the noise" : "its sign tells the side");
}

export function drawReadouts(state) {
  const { reading, level } = state;
  const shown = (value, format) => (value === undefined || value === null ? "–" : format(value));
  setText("angle", shown(reading, direction));
  setText(
    "angle-note",
    state.recording && !reading ? "" : angleNote(reading, level?.snr_db !== null),
  );
  const [snr, snrNote] = snrTexts(state);
  setText("snr", snr);
  const heldS = snr === "–" ? 0 : ageS(state);
  setText("snr-note", heldS < LIVE_S ? snrNote : `measured ${heldS} s ago`);
  document.body.classList.toggle("held", heldS >= LIVE_S);
  drawMonopulse(level?.monopulse);
  const signal = level ?? reading ?? {};
  setText("frequency", shown(signal.frequency_hz, gigahertz));
  setText("frequency-note", widthAndDuty(signal));
  setText(
    "cost",
    shown(reading?.captures, (count) => `${count} captures`),
  );
  setText("cost-note", reading?.elapsed_s ? `in ${seconds(reading.elapsed_s)}` : "");
}

let lastNotices = "";

export function drawNotices({ notices, note, link, refused }, serverIsUp) {
  const faults = serverIsUp ? [link?.fault && `${link.fault} Retrying.`, refused] : [SERVER_LOST];
  const all = [
    ...faults.filter(Boolean).map((text) => ({ kind: "fault", text })),
    ...(note ? [{ kind: "note", text: note }] : []),
    ...(notices ?? []),
  ];
  // A screen reader announces each change, so the same notices are not drawn twice.
  if (JSON.stringify(all) === lastNotices) return;
  lastNotices = JSON.stringify(all);
  byId("notices").replaceChildren(
    ...all.map(({ kind, text }) =>
      html("p", { class: `notice ${kind}` }, html("strong", {}, HEADINGS[kind]), ...withCode(text)),
    ),
  );
}
