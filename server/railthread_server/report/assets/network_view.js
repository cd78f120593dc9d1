// Chooses the part of the network to show, and the stations that get a dot and a name.

import { escapeLabel, shortened, collisionChecker, textWidth } from "report/chart.js";
import { byImportance, extent, stations } from "report/plan.js";

const MAX_DOTS = 200;
const MAX_CROWDED_LABELS = 36;

const mainFirst = stations.toSorted(byImportance);

/** Ranges that hold the given stations, at one scale in both directions. */
function rangesAround(shown, { width, height }) {
  const [[left, right], [bottom, top]] = ["x", "y"].map((axis) =>
    extent(shown.map((station) => station[axis])),
  );
  const scale =
    Math.max(
      (right - left) / Math.max(width - 120, 50),
      (top - bottom) / Math.max(height - 60, 50),
    ) || 1;
  const around = (middle, pixels) => [middle - (scale * pixels) / 2, middle + (scale * pixels) / 2];
  return { x: around((left + right) / 2, width), y: around((bottom + top) / 2, height) };
}

export const wholeNetwork = (size) => rangesAround(stations, size);

/** The opening ranges. A large map leaves out remote, quiet branches that would shrink the rest. */
export function busyRegion(size) {
  const whole = wholeNetwork(size);
  const calls = stations.flatMap((station) => Array(station.load).fill(station));
  if (stations.length <= MAX_DOTS || calls.length < stations.length) return whole;
  const outliers = Math.floor(calls.length * 0.015);
  const outermost = ["x", "y"].flatMap((axis) => {
    calls.sort((a, b) => a[axis] - b[axis]);
    return [calls[outliers], calls.at(-1 - outliers)];
  });
  const busy = rangesAround(outermost, size);
  return busy.x[1] - busy.x[0] < 0.75 * (whole.x[1] - whole.x[0]) ? busy : whole;
}

/** In a crowded view only named and lone stations get a dot, or dots would hide the edges. */
export function stationsInView({ x, y, width, toPixels }) {
  const inView = mainFirst.filter(
    (at) => x[0] <= at.x && at.x <= x[1] && y[0] <= at.y && at.y <= y[1],
  );
  const isCrowded = inView.length > MAX_DOTS;
  const [spaceAcross, spaceDown] = isCrowded ? [45, 46] : [6, 20];
  const tryPlace = collisionChecker();
  const labels = new Map();
  for (const station of inView) {
    if (labels.size === (isCrowded ? MAX_CROWDED_LABELS : MAX_DOTS / 2)) break;
    const text = shortened(station.name, 24);
    const [across, down] = toPixels(station.x, station.y);
    const half = textWidth(text) / 2;
    const fits = down > 14 && half < across + 8 && across + half < width + 8;
    if (!fits || !tryPlace(across, down, 2 * half + spaceAcross, spaceDown)) continue;
    labels.set(station, {
      text: escapeLabel(text),
      x: station.x,
      y: station.y,
      yshift: 13,
      showarrow: false,
      borderpad: 0,
      bgcolor: "rgba(255, 255, 255, 0.82)",
      font: { size: 11 },
    });
  }
  return {
    dotted: inView.filter((station) => !isCrowded || labels.has(station) || !station.edgeTo.size),
    labels: [...labels.values()],
  };
}
