// The buttons that run something, and the guide through the first three.

import { byId, gigahertz, setText } from "./dom.js";

const GUIDE = ["doctor", "calibrate", "align"];

const actionButtons = () => document.querySelectorAll("[data-action]");

// The second click of a double click is not a second request.
function onPress(button, act) {
  button.onclick = ({ detail }) => {
    if (detail < 2) act();
  };
}

export function setUpButtons(link, onAction) {
  const isValid = (name) => byId(`calibration-${name}`).reportValidity();
  for (const button of actionButtons()) {
    const { action } = button.dataset;
    onPress(button, () => {
      if (action === "calibrate" && !["angle", "elevation"].every(isValid)) return;
      onAction();
      link.send({ action });
    });
  }
  for (const action of ["stop", "freeze", "clear"])
    onPress(byId(action), () => link.send({ action }));

  const box = byId("source-frequency");
  const pin = (frequency) => link.send({ action: "pick", frequency });
  onPress(byId("pick"), () => pin(box.value));
  onPress(byId("unpin"), () => {
    box.value = "";
    pin("");
  });
  box.addEventListener("keydown", ({ key }) => {
    if (key === "Enter") pin(box.value);
  });
}

let shownPinHz = null;

function drawPin(pinHz = null) {
  if (pinHz === shownPinHz) return;
  shownPinHz = pinHz;
  byId("unpin").hidden = !pinHz;
  setText("unpin", pinHz ? `Pinned to ${gigahertz(pinHz)} ✕` : "");
  byId("source-frequency").value = pinHz ? gigahertz(pinHz) : "";
}

export function drawButtons(state, isUp) {
  const { device, activity, sweeping } = state;
  const calibrated = Boolean(device?.calibrated);
  const examined = state["result/doctor"]?.report.status === "healthy";
  const mayAlign = calibrated || Boolean(device?.unserved.calibrate);
  const done = [examined, calibrated, mayAlign && Boolean(state.reading)];
  // Whoever has calibrated before is not sent back to the doctor.
  const next = GUIDE.find(
    (action, index) => !(done[index] || device?.unserved[action] || (calibrated && !index)),
  );
  for (const button of actionButtons()) {
    const { action } = button.dataset;
    button.classList.toggle("next", action === next && !activity);
    button.classList.toggle(
      "running",
      action === activity || (action === "pattern" && sweeping === true),
    );
    if (GUIDE.includes(action))
      button.parentElement.classList.toggle("done", done[GUIDE.indexOf(action)]);
  }
  for (const card of document.querySelectorAll("#side fieldset")) card.disabled = !isUp;
  byId("undo").hidden = !device?.can_go_back;
  byId("stop").disabled = !(isUp && (activity || sweeping));
  byId("freeze").disabled = !(isUp && state["result/pattern"]);
  byId("clear").disabled = !(isUp && state.frozen?.length);
  byId("unpin").disabled = !isUp;
  drawPin(device?.frequency_hz);
}
