// The header, the readouts beside the scene, and the warnings and faults.

import { byId, degrees, direction, gigahertz, html, seconds, setText, withCode } from "./dom.js";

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
const SERVER_LOST = "The server is gone. Start `idbs-hw view` again, and this page will reconnect.";

export function drawHeader({ device, link, activity, progress }, serverIsUp) {
  const evidence = device?.evidence;
  setText("evidence", EVIDENCE[evidence] ?? evidence ?? "No device");
  byId("evidence").classList.toggle("board", evidence === "board");
  setText("board", device ? `${device.board}, ${device.elements} elements` : "");
  const doing = progress ? `${activity?.action}: ${progress.stage}` : `Running ${activity?.action}`;
  const waiting = serverIsUp ? "Waiting for the device" : "Waiting for the server";
  const isUp = serverIsUp && link?.connected;
  setText("activity", isUp ? (activity ? doing : "Ready") : waiting);
  document.body.classList.toggle("adrift", !isUp);
}

export function widthAndDuty({ bandwidth_hz: widthHz, duty }) {
  const width = widthHz ? `${Number((widthHz / 1e6).toPrecision(3))} MHz wide` : "";
  const share = duty < 1 && duty > 0 ? `on ${Math.round(100 * duty)}% of the time` : "";
  return [width, share].filter(Boolean).join(", ");
}

export function drawReadouts(reading) {
  const shown = (value, format) => (value === undefined || value === null ? "–" : format(value));
  const interval = [reading?.interval_deg, reading?.elevation_interval_deg]
    .filter(Boolean)
    .map((ends) => ends.map((each) => degrees(each)).join(" to "))
    .join(", ");
  setText("angle", shown(reading, direction));
  setText(
    "angle-note",
    reading ? (STATES[reading.state] ?? (interval ? `95%: ${interval}` : "")) : "not aligned",
  );
  setText(
    "snr",
    shown(
      reading?.state === "blocked" ? null : reading?.snr_db,
      (snrDb) => `${snrDb.toFixed(1)} dB`,
    ),
  );
  setText("frequency", shown(reading?.frequency_hz, gigahertz));
  setText("frequency-note", widthAndDuty(reading ?? {}));
  setText(
    "cost",
    shown(reading?.captures, (count) => `${count} captures`),
  );
  setText("cost-note", reading?.elapsed_s === undefined ? "" : `in ${seconds(reading.elapsed_s)}`);
}

let lastNotices = "";

export function drawNotices({ notices, link, refused }, serverIsUp) {
  const faults = serverIsUp ? [link?.fault && `${link.fault} Retrying.`, refused] : [SERVER_LOST];
  const all = [
    ...faults.filter(Boolean).map((text) => ({ kind: "fault", text })),
    ...(notices ?? []),
  ];
  // A screen reader announces each change, so the same notices are not drawn twice.
  if (JSON.stringify(all) === lastNotices) return;
  lastNotices = JSON.stringify(all);
  byId("notices").replaceChildren(
    ...all.map(({ kind, text }) =>
      html(
        "p",
        { class: `notice ${kind}` },
        html("strong", {}, kind === "fault" ? "Fault. " : "Warning. "),
        ...withCode(text),
      ),
    ),
  );
}
