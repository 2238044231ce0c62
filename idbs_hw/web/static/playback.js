// A search takes a fraction of a second, so it is played back slowly, and can be stepped through.

import { byId, direction, setText } from "./dom.js";
import { drawSearch } from "./scene.js";

const STEP_MS = 450;
const LONGEST_MS = 7000;

let search = null;
let count = 0;
let timer = null;
let onChange = () => {};

// One past the last step is the answer, which the latched beam shows.
const end = () => (search?.steps.length ?? -1) + 1;
export const isMidSearch = () => count < end();

function caption() {
  if (!isMidSearch())
    return `${search.algorithm} chose this beam after ${search.captures} captures.`;
  const step = search.steps[count - 1];
  const { snr_db: snrDb, dropped, belief } = step;
  const beam = step.angle_deg === null ? "a wide beam" : direction(step);
  const outcome = belief
    ? " Purple is where it believes the source is."
    : dropped.length
      ? ` ${dropped.length} beams are out.`
      : "";
  return `Capture ${count}: ${beam} hears ${snrDb.toFixed(0)} dB.${outcome}`;
}

function show(wanted) {
  count = Math.min(Math.max(wanted, 1), end());
  // It keeps its room, or the scene would jump under a finger at each search.
  byId("playback").style.visibility = search ? "visible" : "";
  drawSearch(search?.steps ?? [], isMidSearch() ? count : 0);
  if (search) {
    Object.assign(byId("step"), { min: 1, max: end(), value: count });
    setText("step-note", caption());
  }
  if (!isMidSearch()) pause();
  onChange();
}

function pause() {
  clearInterval(timer);
  timer = null;
  setText("play", isMidSearch() ? "Play" : "Replay");
}

function play() {
  show(isMidSearch() ? count : 1);
  clearInterval(timer);
  timer = setInterval(() => show(count + 1), Math.min(STEP_MS, LONGEST_MS / end()));
  setText("play", "Pause");
}

function stepTo(wanted) {
  show(wanted);
  pause();
}

export const skipToAnswer = () => stepTo(end());

export function setUpPlayback(redraw) {
  onChange = redraw;
  byId("play").onclick = () => (timer ? pause() : play());
  byId("step-back").onclick = () => stepTo(count - 1);
  byId("step-on").onclick = () => stepTo(count + 1);
  byId("step").oninput = ({ target }) => stepTo(Number(target.value));
}

export function takeSearch(next) {
  if (!next && !search) return;
  search = next?.steps.length ? next : null;
  skipToAnswer();
  // A search that follows a drag shows its answer at once.
  if (search?.plays && !matchMedia("(prefers-reduced-motion: reduce)").matches) play();
}
