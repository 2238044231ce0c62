// Joins the parts. The server sends the sections of its state that changed, and each is redrawn.

import { drawSpectrum, drawStrip, setUpCharts } from "./charts.js";
import { connect } from "./connection.js";
import { drawControls, drawDevice, request, setUpControls } from "./controls.js";
import { byId } from "./dom.js";
import { isMidSearch, setUpPlayback, skipToAnswer, takeSearch } from "./playback.js";
import { drawResult } from "./results.js";
import { drawRoom, setUpRoom } from "./room.js";
import { chooseView, drawBeam, drawPaths, setUpScene } from "./scene.js";
import { drawHeader, drawNotices, drawReadouts } from "./status.js";

let state = {};
let serverIsUp = true;
// A search that follows a drag shows its answer at once. One that was asked for is played back.
let playsSearch = true;

const link = connect(onFrame, () => {
  serverIsUp = false;
  drawStatus();
});

const pick = (hertz) => link.send({ action: "pick", frequency: `${(hertz / 1e9).toFixed(4)}GHz` });

function drawStatus() {
  drawHeader(state, serverIsUp);
  drawNotices(state, serverIsUp);
  drawControls(state, serverIsUp && state.link?.connected);
}

function drawLatched() {
  const isShown = !isMidSearch() && (state.reading || state.activity);
  drawBeam(isShown ? state.beam : null, isShown ? state.reading : null);
}

function onFrame(frame, isFirst) {
  state = { ...(isFirst ? {} : state), ...frame };
  if ("activity" in frame) state.refused = null;
  serverIsUp = true;
  const changed = (...names) => isFirst || names.some((name) => name in frame);
  if (changed("device")) chooseView(state.device);
  if (changed("search")) takeSearch(state.search, playsSearch);
  if (changed("device") && state.device) drawDevice(state.device);
  if (changed("scene", "device")) drawRoom(state.scene ?? null);
  if (changed("spectrum") && state.spectrum) drawSpectrum(state.spectrum);
  if (changed("strip") && state.strip) drawStrip(state.strip);
  if (changed("beam", "reading", "activity")) drawLatched();
  if (changed("reading")) drawReadouts(state.reading);
  if (changed("paths")) drawPaths(state.paths ?? []);
  byId("result").hidden = !state.latest;
  const latest = `result/${state.latest}`;
  if (changed("latest", latest) && state[latest]) drawResult(state.latest, state[latest], pick);
  drawStatus();
}

function onRoomChanged() {
  // Tracking follows by itself, and a beam that was steered by hand stays.
  if (state.activity?.action === "track" || state.reading?.state === "steered") return;
  playsSearch = false;
  link.send(request(state.latest === "null" ? "null" : "align"));
}

setUpScene();
setUpRoom(link, onRoomChanged);
setUpPlayback(drawLatched);
setUpCharts(pick);
setUpControls(link, () => {
  playsSearch = true;
  skipToAnswer();
});
