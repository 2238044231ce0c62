// The charts, drawn by Plotly. They cost more than the scene, so they take turns at a lower rate.

import { byId, colour, download } from "./dom.js";

const GAP_MS = 110;
const STRIP_SPAN_S = 30;
const CONFIG = { displayModeBar: false, responsive: true };

const waiting = new Map();
const latest = new Map();
let timer = null;

function drawNext() {
  const [next] = waiting;
  timer = next ? setTimeout(drawNext, GAP_MS) : null;
  if (!next) return;
  waiting.delete(next[0]);
  next[1]();
}

function schedule(id, draw) {
  waiting.set(id, draw);
  latest.set(id, draw);
  if (!timer) timer = setTimeout(drawNext);
}

function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 4 },
    gridcolor: colour("line"),
    zeroline: false,
    fixedrange: true,
    automargin: false,
    ...more,
  };
}

function plot(id, traces, layout) {
  const size = 0.8 * Number.parseFloat(getComputedStyle(document.documentElement).fontSize);
  const common = {
    margin: { l: 4.2 * size, r: (layout.yaxis2 ? 4 : 1) * size, t: 4, b: 3.2 * size },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    font: { color: colour("muted"), size, family: "system-ui, sans-serif" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "top", bgcolor: "rgba(0,0,0,0)" },
    hovermode: false,
  };
  Plotly.react(id, traces, { ...common, ...layout }, CONFIG);
}

const line = (x, y, name, shade, more = {}) => ({
  x,
  y,
  name,
  mode: "lines",
  line: { color: colour(shade), width: 1.5 },
  ...more,
});

// What the spectrum's points are, in hertz, as it was last drawn.
let drawn = null;

export function drawSpectrum(spectrum) {
  byId("clipping").hidden = !spectrum.clipped;
  schedule("spectrum", () => {
    const { centre_hz: centreHz, span_hz: spanHz, levels_dbfs: levels } = spectrum;
    const hertz = levels[0].map(
      (_, index) => centreHz + spanHz * ((index + 0.4) / levels[0].length - 0.5),
    );
    const gigahertz = hertz.map((each) => each / 1e9);
    drawn = { hertz, levels };
    plot(
      "spectrum",
      levels.map((level, index) =>
        line(gigahertz, level, `RX${index + 1}`, index % 2 ? "probe" : "beam"),
      ),
      {
        xaxis: axis("Frequency (GHz)", {
          range: [gigahertz[0], gigahertz.at(-1)],
          tickformat: ".3f",
          nticks: 6,
        }),
        yaxis: axis("dBFS", { range: [-100, 0], tickvals: [-75, -50, -25] }),
      },
    );
  });
}

// The strongest point near a click, so that a tone need not be hit exactly.
function toneUnder(event) {
  const area = byId("spectrum").querySelector(".nsewdrag")?.getBoundingClientRect();
  const share = area && (event.clientX - area.left) / area.width;
  if (!(share >= 0 && share <= 1)) return null;
  const near = [...drawn.hertz.keys()].filter(
    (index) => Math.abs(index / drawn.hertz.length - share) < 0.015,
  );
  const level = (index) => Math.max(...drawn.levels.map((each) => each[index]));
  return drawn.hertz[near.reduce((best, index) => (level(index) > level(best) ? index : best))];
}

function blockages({ time_s: times, state: states }) {
  const shapes = [];
  states.forEach((state, index) => {
    if (state !== "blocked") return;
    if (states[index - 1] !== "blocked") {
      shapes.push({
        type: "rect",
        yref: "paper",
        y0: 0,
        y1: 1,
        x0: times[index],
        fillcolor: colour("fail"),
        opacity: 0.2,
        line: { width: 0 },
      });
    }
    shapes.at(-1).x1 = times[index + 1] ?? times[index];
  });
  return shapes.slice(-20);
}

export function drawStrip(strip) {
  schedule("strip", () => {
    const {
      time_s: times,
      angle_deg: angles,
      snr_db: snrs,
      elevation_deg: elevations = [],
    } = strip;
    const last = Math.max(times.at(-1), 10);
    const titled = (text, shade) => ({
      title: { text, standoff: 4, font: { color: colour(shade) } },
    });
    plot(
      "strip",
      [
        line(times, angles, "angle", "beam"),
        line(times, elevations, "elevation", "belief"),
        line(times, snrs, "SNR", "source", { yaxis: "y2" }),
      ],
      {
        showlegend: elevations.length > 0,
        shapes: blockages(strip),
        xaxis: axis("Time (s)", { range: [Math.max(last - STRIP_SPAN_S, times[0]), last] }),
        yaxis: axis("", {
          ...titled("Angle (°)", "beam"),
          range: [Math.min(...angles, ...elevations) - 15, Math.max(...angles, ...elevations) + 5],
        }),
        yaxis2: axis("", {
          ...titled("SNR (dB)", "source"),
          overlaying: "y",
          side: "right",
          showgrid: false,
          tickmode: "auto",
          range: [0, 2 * Math.max(10, ...snrs)],
        }),
      },
    );
  });
}

export function drawPattern(points) {
  schedule("result-plot", () => {
    const [angles, predicted, measured] = ["angle_deg", "predicted_db", "measured_db"].map((key) =>
      points.map((each) => each[key]),
    );
    const dots = { mode: "markers", marker: { color: colour("source"), size: 4 } };
    plot(
      "result-plot",
      [
        line(angles, predicted, "predicted", "beam"),
        line(angles, measured, "measured", "source", dots),
      ],
      {
        xaxis: axis("Angle (°)", { dtick: 30 }),
        yaxis: axis("Level (dB)", { range: [-45, 12], tickvals: [-40, -30, -20, -10, 0] }),
      },
    );
  });
}

export function setUpCharts(onPick) {
  byId("spectrum").addEventListener(
    "pointerdown",
    (event) => {
      const hertz = toneUnder(event);
      if (hertz) onPick(hertz);
    },
    true,
  );
  for (const button of document.querySelectorAll("[data-save]")) {
    button.onclick = async () => {
      const id = button.dataset.save;
      if (latest.has(id))
        download(await Plotly.toImage(id, { width: 800, height: 400, scale: 2 }), `idbs-${id}.png`);
    };
  }
  matchMedia("(prefers-color-scheme: dark)").onchange = () => {
    for (const [id, draw] of latest) schedule(id, draw);
  };
}
