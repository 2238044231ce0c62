// The chart of a tracked source: its angle and SNR over time, with blockages shaded.

import { axis, line, plot, schedule } from "./charts.js";
import { colour } from "./dom.js";

const STRIP_SPAN_S = 30;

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
          range: [-0.2, 2].map((each) => each * Math.max(10, ...snrs)),
        }),
      },
    );
  });
}
