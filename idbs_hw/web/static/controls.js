// The inputs whose values the server holds. Each change is sent there, and comes back to every tab.

import { byId, degrees, html, setText } from "./dom.js";

const PLAIN_BEAM = {
  taper: "uniform",
  nulls: "",
  off: [],
  element_gains_db: [],
  element_phases_deg: [],
  phase_bits: null,
  computed_for: "",
  difference: false,
};
const NARROW = matchMedia("(width < 385px)");
const ELEMENT_ROWS = [
  { key: "element_gains_db", heading: "dB", noun: "Gain", limits: { min: -60, max: 0 } },
  { key: "element_phases_deg", heading: "Phase", noun: "Phase", limits: { min: -360, max: 360 } },
];

// The box that is being typed in. It is left alone until Enter, or until the focus moves on.
let typedIn = null;
let latest = null;
let device = null;

const inputs = () => document.querySelectorAll("[data-control]");
const inputsOf = (key) => [...document.querySelectorAll(`[data-control=${key}]`)];
const switches = () => [...byId("elements").querySelectorAll("button")];
const isOff = (button) => button.getAttribute("aria-pressed") === "false";

function valueIn(input) {
  if (input.type === "checkbox") return input.checked;
  if (input.id === "phase-bits") return Number(input.value) || null;
  if ("element" in input.dataset)
    return inputsOf(input.dataset.control).map((each) => Number(each.value));
  return ["number", "range"].includes(input.type) ? Number(input.value) : input.value;
}

function showAngles({ angle_deg: angleDeg, elevation_deg: elevationDeg }) {
  const shown = (value) => degrees(value, Number.isInteger(value) ? 0 : 1);
  if (angleDeg !== undefined) setText("steer-angle-shown", shown(angleDeg));
  if (elevationDeg !== undefined) setText("steer-elevation-shown", shown(elevationDeg));
}

export function setUpControls(link) {
  const changeOf = (input) => ({ [input.dataset.control]: valueIn(input) });
  const onControl = (type, act) =>
    byId("side").addEventListener(type, ({ target }) => {
      if (target.dataset.control) act(target);
    });
  onControl("input", (input) => {
    if (input.type === "range") {
      showAngles(changeOf(input));
      link.sendLatest(input, changeOf(input));
    } else if (["text", "number"].includes(input.type)) typedIn = input;
  });
  onControl("change", (input) => {
    if (input.type === "range") return;
    if (!input.checkValidity()) {
      // Only a box that still has the focus can say what is wrong with it.
      if (input === document.activeElement) input.reportValidity();
      return;
    }
    typedIn = null;
    link.send(changeOf(input));
  });
  // What was typed but could not be sent gives way to what the bench holds.
  onControl("focusout", (input) => {
    if (input !== typedIn) return;
    typedIn = null;
    if (latest) drawControls(latest);
  });
  byId("elements").onclick = ({ target }) => {
    if (target.tagName !== "BUTTON") return;
    target.setAttribute("aria-pressed", isOff(target));
    link.send({
      off: switches()
        .filter(isOff)
        .map((button) => Number(button.textContent)),
    });
  };
  // A finger cannot move a slider by one degree.
  for (const button of document.querySelectorAll("[data-step]")) {
    const slider = button.parentElement.querySelector("input");
    button.onclick = () => {
      slider.stepUp(Number(button.dataset.step));
      slider.dispatchEvent(new Event("input", { bubbles: true }));
    };
  }
  NARROW.onchange = () => {
    if (!device) return;
    byId("elements").replaceChildren();
    drawDevice(device);
    drawControls(latest);
  };
  byId("reset").onclick = () => link.send(PLAIN_BEAM);
}

function elementTable(indices) {
  const row = (heading, cell) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, heading),
      ...indices.map((index) => html("td", {}, cell(index))),
    );
  const button = (index) =>
    html(
      "button",
      { type: "button", "data-needs": "off", "aria-label": `Element ${index + 1}` },
      index + 1,
    );
  const boxes = ({ key, heading, noun, limits }) =>
    row(heading, (index) =>
      html("input", {
        type: "number",
        step: "any",
        "data-control": key,
        "data-element": index,
        "aria-label": `${noun} of element ${index + 1}`,
        ...limits,
      }),
    );
  return html("table", {}, row("On", button), ...ELEMENT_ROWS.map(boxes));
}

export function drawDevice(next) {
  device = next;
  byId("nulls").placeholder = device.is_panel ? "as -30:10" : "as -30, 45";
  if (switches().length !== device.elements) {
    const indices = [...Array(device.elements).keys()];
    const inALine = NARROW.matches ? 4 : 8;
    const firsts = indices.filter((index) => index % inALine === 0);
    const lines = firsts.map((first) => indices.slice(first, first + inALine));
    byId("elements").replaceChildren(...lines.map(elementTable));
  }
  drawUnserved(device.unserved);
}

// `reasons` is the server's table of what this device cannot serve.
function drawUnserved(reasons) {
  const named = "[data-needs], [data-action], [data-control], [data-control] option";
  for (const node of document.querySelectorAll(named)) {
    const { needs, action, control } = node.dataset;
    const name = needs ?? action ?? control ?? `${node.parentNode.dataset.control}=${node.value}`;
    node.dataset.purpose ??= node.title;
    node.disabled = name in reasons;
    node.title = reasons[name] ?? node.dataset.purpose;
  }
  byId("elements").hidden = "element_phases_deg" in reasons;
  // A finger cannot hover over a button to ask why.
  setText("unserved", [...new Set(Object.values(reasons))].join(" "));
}

export function drawControls(controls) {
  latest = controls;
  for (const input of inputs()) {
    const { control, element } = input.dataset;
    const value = element ? (controls[control][element] ?? 0) : controls[control];
    if (input.type === "checkbox") input.checked = value;
    else if (input !== typedIn && input.value !== String(value ?? "")) input.value = value ?? "";
  }
  switches().forEach((button, index) => {
    button.setAttribute("aria-pressed", !controls.off.includes(index + 1));
  });
  showAngles(controls);
}
