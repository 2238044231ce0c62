// What the charts share. Plotly costs more than the scene, so they take turns at a lower rate.

import { byId, colour, download } from "./dom.js";

const GAP_MS = 120;
// Pointing is handled by what lies over a chart, so a touch on it still scrolls the page.
const CONFIG = { staticPlot: true };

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

export function schedule(id, draw) {
  waiting.set(id, draw);
  latest.set(id, draw);
  if (!timer) timer = setTimeout(drawNext);
}

export function erase(id) {
  waiting.delete(id);
  if (latest.delete(id)) Plotly.purge(id);
}

export function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 4 },
    gridcolor: colour("line"),
    zeroline: false,
    automargin: false,
    ...more,
  };
}

export const fontSize = () =>
  0.82 * Number.parseFloat(getComputedStyle(document.documentElement).fontSize);

export function plot(id, traces, layout) {
  const frame = byId(id).parentElement;
  if (!frame.clientHeight) return;
  const size = fontSize();
  const [l, r, t, b] = [3.8, layout.yaxis2 ? 3.8 : 1.2, layout.showlegend ? 2 : 0.4, 3].map(
    (each) => Math.round(each * size),
  );
  frame.style.setProperty("--plot-area", `${t}px ${r}px ${b}px ${l}px`);
  const common = {
    width: frame.clientWidth,
    height: frame.clientHeight,
    margin: { l, r, t, b, autoexpand: false },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    font: { color: colour("muted"), size, family: "system-ui, sans-serif" },
    legend: {
      orientation: "h",
      x: 0,
      y: 1,
      yanchor: "bottom",
      bgcolor: "rgba(0,0,0,0)",
      itemwidth: 30,
    },
  };
  Plotly.react(id, traces, { ...common, ...layout }, CONFIG);
}

export const line = (x, y, name, shade, more = {}) => ({
  x,
  y,
  name,
  mode: "lines",
  ...more,
  line: { color: colour(shade), width: 1.5, ...more.line },
});

async function save(id) {
  if (!latest.has(id)) return;
  // The page has its own legend for the pattern, which an image would lose.
  const { data, layout } = byId(id);
  const figure = {
    data,
    layout: { ...layout, showlegend: true, margin: { l: 60, r: 60, t: 70, b: 50 } },
  };
  download(await Plotly.toImage(figure, { width: 800, height: 450, scale: 2 }), `idbs-${id}.png`);
}

export function setUpCharts() {
  const redraw = () => {
    for (const [id, draw] of latest) schedule(id, draw);
  };
  for (const button of document.querySelectorAll("[data-save]"))
    button.onclick = () => save(button.dataset.save);
  const sizes = new ResizeObserver(redraw);
  for (const frame of document.querySelectorAll(".frame")) sizes.observe(frame);
  matchMedia("(prefers-color-scheme: dark)").onchange = redraw;
}
