// The spectrum, with a button over each real emitter, and a name under each line that is not one.

import { axis, erase, fontSize, line, plot, schedule } from "./charts.js";
import { byId, gigahertz, html, setText } from "./dom.js";

const CLEAR_DB = 12;

let onPick = () => {};
let hasMissed = false;

// The radio's own lines, by their offsets from the centre.
function artefacts(spectrum, air) {
  const { centre_hz: centreHz, span_hz: spanHz, levels_dbfs: levels } = spectrum;
  const points = levels[0].length;
  const floorDb = levels[0].toSorted((first, second) => first - second)[points >> 1];
  const shows = (offsetHz) => {
    const index = Math.round(points * (offsetHz / spanHz + 0.5));
    return Math.max(...levels[0].slice(index - 1, index + 2)) > floorDb + CLEAR_DB;
  };
  const isFree = (offsetHz) =>
    air.emitters.every(
      (each) =>
        Math.abs(centreHz + offsetHz - each.frequency_hz) > each.bandwidth_hz / 2 + spanHz / points,
    );
  const images = air.emitters.map((each) => ["image", centreHz - each.frequency_hz]);
  return [
    ...air.spurs_hz.map((offsetHz) => ["spur", offsetHz]),
    ...[["DC", 0], ...images].filter(([, offsetHz]) => shows(offsetHz) && isFree(offsetHz)),
  ];
}

// A mark under each line, and its name under that. Names that would touch become one label.
function labels(lines, { centre_hz: centreHz, span_hz: spanHz }) {
  const letterHz = (0.65 * fontSize() * spanHz) / (byId("spectrum").clientWidth - 5 * fontSize());
  const placed = (group) => {
    const text = [...new Set(group.map(([name]) => name))].join(", ");
    const halfHz = (letterHz * (text.length + 1)) / 2;
    const middleHz = (group[0][1] + group.at(-1)[1]) / 2;
    const atHz = Math.min(Math.max(middleHz, halfHz - spanHz / 2), spanHz / 2 - halfHz);
    return { group, text, atHz, halfHz };
  };
  const names = [];
  for (const each of lines.toSorted((first, second) => first[1] - second[1])) {
    let next = placed([each]);
    while (names.length && names.at(-1).atHz + names.at(-1).halfHz > next.atHz - next.halfHz)
      next = placed([...names.pop().group, ...next.group]);
    names.push(next);
  }
  const common = { y: 0, yref: "paper", yanchor: "bottom", showarrow: false, borderpad: 0 };
  const label = (text, atHz, yshift) => ({ ...common, text, x: (centreHz + atHz) / 1e9, yshift });
  return [
    ...lines.map(([, atHz]) => label("▴", atHz, fontSize())),
    ...names.map(({ text, atHz }) => label(text, atHz, 0)),
  ];
}

function drawEmitters(emitters, pinHz, lowHz, spanHz) {
  const layer = byId("emitters");
  const shown = emitters
    .filter(({ frequency_hz: hertz }) => hertz > lowHz && hertz < lowHz + spanHz)
    .toSorted(
      (first, second) =>
        second.bandwidth_hz - first.bandwidth_hz || first.frequency_hz - second.frequency_hz,
    );
  // The buttons last from frame to frame, or a click would be lost between two.
  while (layer.children.length > shown.length) layer.lastChild.remove();
  while (layer.children.length < shown.length)
    layer.append(html("button", { type: "button" }, "▼"));
  const away = (each) => Math.abs(each.frequency_hz - pinHz);
  const pinned = pinHz && shown.toSorted((first, second) => away(first) - away(second))[0];
  shown.forEach((each, index) => {
    const button = layer.children[index];
    const words = `Make the emitter at ${gigahertz(each.frequency_hz)} the source`;
    button.style.left = `${(100 * (each.frequency_hz - lowHz)) / spanHz}%`;
    button.style.width = `${(100 * each.bandwidth_hz) / spanHz}%`;
    // The buttons of two close tones meet halfway.
    const tones = shown.filter((other) => other !== each && !other.bandwidth_hz);
    const gapsHz = tones.map((other) => Math.abs(other.frequency_hz - each.frequency_hz));
    button.style.minWidth = `min(1.2rem, ${(100 * Math.min(spanHz, ...gapsHz)) / spanHz}%)`;
    button.classList.toggle("pinned", each === pinned && away(each) < spanHz / 10);
    button.setAttribute("aria-label", words);
    button.title = words;
    button.onclick = () => onPick(each.frequency_hz);
  });
  const hint = hasMissed ? "No emitter there. Click a ▼" : "Click a ▼ to pin it";
  setText("spectrum-hint", shown.length && !pinHz ? hint : "");
}

export function drawSpectrum({ spectrum, air: known, device }) {
  const air = known ?? { emitters: [], spurs_hz: [] };
  byId("clipping").hidden = !spectrum?.clipped;
  byId("spectrum").dataset.empty = device?.unserved.spectrum ?? "Nothing has been captured yet.";
  if (!spectrum) {
    erase("spectrum");
    drawEmitters([]);
    return;
  }
  schedule("spectrum", () => {
    const { centre_hz: centreHz, span_hz: spanHz, levels_dbfs: levels } = spectrum;
    const lowHz = centreHz - spanHz / 2;
    const gigahertzAt = levels[0].map(
      (_, index) => (lowHz + (spanHz * (index + 0.4)) / levels[0].length) / 1e9,
    );
    // Samples with no known full scale may have any size.
    const topDb = spectrum.has_full_scale
      ? 0
      : 20 * Math.ceil(Math.max(...levels.flat()) / 20 + 0.3);
    plot(
      "spectrum",
      levels.map((level, index) =>
        line(gigahertzAt, level, `RX${index + 1}`, index % 2 ? "probe" : "beam", {
          line: { width: 1 },
        }),
      ),
      {
        showlegend: levels.length > 1,
        annotations: labels(artefacts(spectrum, air), spectrum),
        xaxis: axis("Frequency (GHz)", {
          range: [lowHz / 1e9, (lowHz + spanHz) / 1e9],
          nticks: 5,
          exponentformat: "none",
        }),
        yaxis: axis(spectrum.has_full_scale ? "dBFS" : "dB", {
          range: [topDb - 115, topDb],
          dtick: 25,
        }),
      },
    );
    drawEmitters(air.emitters, device?.frequency_hz, lowHz, spanHz);
  });
}

export function setUpSpectrum(pick) {
  onPick = pick;
  byId("emitters").onclick = ({ target }) => {
    hasMissed = target.tagName !== "BUTTON";
  };
}
