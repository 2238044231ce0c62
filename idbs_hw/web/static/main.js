// Joins the parts. The server sends the sections of its state that changed, and each is redrawn.

import { drawButtons, setUpButtons } from "./buttons.js";
import { setUpCharts } from "./charts.js";
import { connect } from "./connection.js";
import { drawControls, drawDevice, setUpControls } from "./controls.js";
import { drawPattern, setUpPattern } from "./pattern.js";
import { isMidSearch, setUpPlayback, skipToAnswer, takeSearch } from "./playback.js";
import { drawRecording, setUpRecording } from "./recording.js";
import { drawResult } from "./results.js";
import { drawRoom, setUpRoom } from "./room.js";
import { chooseView, drawBeam, drawPaths, setUpScene } from "./scene.js";
import { drawSpectrum, setUpSpectrum } from "./spectrum.js";
import { drawHeader, drawNotices, drawReadouts } from "./status.js";
import { drawStrip } from "./strip.js";

const TICK_MS = 250;

let state = {};
let serverIsUp = true;

const link = connect(onFrame, () => {
  serverIsUp = false;
  drawReadouts({});
  drawStatus();
});

const pick = (hertz) => link.send({ action: "pick", frequency: `${(hertz / 1e9).toFixed(6)}GHz` });

function drawStatus() {
  const isUp = serverIsUp && Boolean(state.link?.connected);
  drawHeader(state, serverIsUp);
  drawNotices(state, serverIsUp);
  drawButtons(state, isUp);
}

function drawLatched() {
  // Any other action draws its own probes, which the latched beam's aim does not belong to.
  const isAimed = !state.activity || state.activity === "track";
  if (isMidSearch()) drawBeam(null, null);
  else drawBeam(state.beam, isAimed ? state.reading : null);
}

function onFrame(frame, isFirst) {
  // A refusal stands until this tab's next request.
  state = { ...(isFirst ? {} : state), ...("heard" in frame ? { refused: null } : {}), ...frame };
  serverIsUp = true;
  const changed = (...names) => isFirst || names.some((name) => name in frame);
  if (changed("device") && state.device) {
    chooseView(state.device);
    drawDevice(state.device);
  }
  if (changed("search")) takeSearch(state.search);
  // An input is left alone while its change is on the way, or an older frame would undo that.
  if (link.isHeard(state.heard)) {
    if (changed("heard", "device", "controls")) drawControls(state.controls);
    if (changed("heard", "device", "scene")) drawRoom(state.scene ?? null);
  }
  if (changed("heard", "recording")) drawRecording(state, link.isHeard(state.heard));
  if (changed("spectrum", "air", "device")) drawSpectrum(state);
  if (changed("beam", "reading", "activity")) drawLatched();
  if (changed("reading", "level", "activity")) drawReadouts(state);
  if (changed("paths")) drawPaths(state.paths ?? []);
  if (changed("predicted", "trace", "frozen", "sweeping", "result/pattern", "activity", "level"))
    drawPattern(state);
  const latest = `result/${state.latest}`;
  if (changed("latest", latest))
    drawResult(state.latest, state[latest], state.recording ? null : pick);
  if (changed("strip", "latest") && state.strip && state.latest === "track") drawStrip(state.strip);
  drawStatus();
}

setUpScene();
setUpRoom(link);
setUpPlayback(drawLatched);
setUpCharts();
setUpPattern();
setUpSpectrum(pick);
setUpControls(link);
setUpButtons(link, skipToAnswer);
setUpRecording(link);
// A reading grows old while no frame comes.
setInterval(() => serverIsUp && drawReadouts(state), TICK_MS);
