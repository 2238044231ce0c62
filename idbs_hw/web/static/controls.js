// The bench's buttons, the guide through the first three, and steering by hand.

import { byId, degrees, html, setText } from "./dom.js";

const GUIDE = ["doctor", "calibrate", "align"];

const actionButtons = () => document.querySelectorAll("[data-action]");
const isOff = (button) => button.getAttribute("aria-pressed") === "false";

export function request(action) {
  const prefix = action === "calibrate" ? "calibration" : "steer";
  return {
    action,
    algorithm: byId("algorithm").value,
    angle_deg: Number(byId(`${prefix}-angle`).value),
    elevation_deg: Number(byId(`${prefix}-elevation`).value),
    rejects: byId("rejects").checked,
    taper: byId("taper").value,
    nulls: byId("nulls").value,
    off: [...byId("elements").children].filter(isOff).map((button) => Number(button.textContent)),
  };
}

export function setUpControls(link, onAction) {
  for (const button of actionButtons()) {
    button.onclick = () => {
      const { action } = button.dataset;
      const isValid = (name) => byId(`calibration-${name}`).reportValidity();
      if (action === "calibrate" && !["angle", "elevation"].every(isValid)) return;
      onAction(action);
      link.send(
        button.getAttribute("aria-pressed") === "true" ? { action: "stop" } : request(action),
      );
    };
  }
  byId("stop").onclick = () => link.send({ action: "stop" });
  byId("pick").onclick = () =>
    link.send({ action: "pick", frequency: byId("source-frequency").value });
  byId("source-frequency").onkeydown = ({ key }) => key === "Enter" && byId("pick").click();
  const steer = () => {
    for (const id of ["steer-angle", "steer-elevation"])
      setText(`${id}-shown`, degrees(Number(byId(id).value), 0));
    link.sendLatest(request("steer"));
  };
  byId("steer-angle").oninput = byId("steer-elevation").oninput = steer;
  byId("taper").onchange = byId("nulls").onchange = steer;
  byId("elements").onclick = ({ target }) => {
    if (target.tagName !== "BUTTON") return;
    target.setAttribute("aria-pressed", isOff(target));
    steer();
  };
}

export function drawDevice(device) {
  byId("nulls").placeholder = device.is_panel ? "-30:10, 45:0" : "-30, 45";
  if (byId("elements").children.length !== device.elements) {
    const button = (_, index) =>
      html("button", { type: "button", "aria-pressed": true }, index + 1);
    byId("elements").replaceChildren(...Array.from({ length: device.elements }, button));
  }
  if (document.activeElement !== byId("source-frequency")) {
    byId("source-frequency").value = device.frequency_hz
      ? `${(device.frequency_hz / 1e9).toFixed(4)}GHz`
      : "";
  }
}

export function drawControls(state, isUp) {
  const calibrated = Boolean(state.device?.calibrated);
  const examined = state["result/doctor"]?.report.status === "healthy";
  const done = [examined, calibrated, calibrated && Boolean(state.reading)];
  // Whoever has calibrated before is not sent back to the doctor.
  const next = GUIDE[done.indexOf(false, calibrated ? 1 : 0)];
  for (const button of actionButtons()) {
    const { action } = button.dataset;
    button.disabled = !isUp;
    button.classList.toggle("next", action === next && !state.activity);
    button.setAttribute("aria-pressed", state.activity?.action === action);
    if (GUIDE.includes(action))
      button.parentElement.classList.toggle("done", done[GUIDE.indexOf(action)]);
  }
  byId("stop").disabled = !(isUp && state.activity);
}
