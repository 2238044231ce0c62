// Browsing a recording: a slider over its captures, and a button for each of its runs.

import { byId, html, setText } from "./dom.js";

let browse = () => {};

export function setUpRecording(link) {
  const slider = byId("capture");
  browse = (capture) => {
    slider.value = capture;
    link.sendLatest(slider, { action: "browse", capture: Number(slider.value) });
  };
  slider.oninput = () => browse(slider.value);
  byId("capture-back").onclick = () => browse(Number(slider.value) - 1);
  byId("capture-on").onclick = () => browse(Number(slider.value) + 1);
}

export function drawRecording({ recording, controls }, isHeard) {
  byId("recording").hidden = !recording;
  document.body.classList.toggle("recorded", Boolean(recording));
  setText("stage-title", recording ? "This capture's beam" : "Predicted beam");
  if (!recording) return;
  const { capture, captures, time, gain_db: gainDb, runs } = recording;
  byId("capture").max = captures - 1;
  if (isHeard) byId("capture").value = controls.capture;
  const when = time.replace("T", " ").replace(/\.\d+Z$/, " UTC");
  setText(
    "capture-note",
    `Capture ${capture + 1} of ${captures}, with ${gainDb} dB of gain, at ${when}.`,
  );
  const names = runs.map((run, index) => `${index + 1}. ${run.command}`);
  if (byId("runs").textContent !== names.join(""))
    byId("runs").replaceChildren(...names.map((name) => html("button", { type: "button" }, name)));
  [...byId("runs").children].forEach((button, index) => {
    button.onclick = () => browse(runs[index].last_capture);
    button.setAttribute("aria-pressed", index === recording.run);
  });
}
