// The minutes of arrivals and departures, written at the stations once the zoom leaves room.

import { TEXT_HALO } from "report/colours.js";
import { minuteOfHour } from "report/time_format.js";

// About four hours across a laptop's screen. Further out, the figures would hide the lines.
const LEAST_PIXELS_A_MINUTE = 3.2;
// Between closer stations it is unclear whose a figure is, so only freight stops get one.
const LEAST_SECTION_PIXELS = 15;
const FONT_PIXELS = 9.5;
const DIGIT_PIXELS = 5.5;
// From the end of a line to the middle of its figure.
const OFFSET_PIXELS = 8;

/**
 * A text trace with the minute at each end of the runs, or one figure where a train runs through.
 * A figure lies in the wide angle between its line and the station's, where its own line is not.
 * `runs` come in order of precedence, and `tryPlace` turns away figures that would overlap.
 */
export function minuteTrace(runs, levelLines, { view, colour, tryPlace }) {
  const { x, y, width, height, toPixels } = view;
  const [secondsAPixel, yAPixel] = [(x[1] - x[0]) / width, (y[1] - y[0]) / height];
  const figures = [];
  const linesAt = Map.groupBy(levelLines, ({ station }) => station);

  function write(train, station, time, lineEnd, across, down) {
    // The figure goes beyond the station's tracks and all trains that stand there at the time.
    const near = OFFSET_PIXELS * secondsAPixel;
    const lanes = (linesAt.get(station) ?? [])
      .filter(({ x0, x1 }) => x0 - near <= time && time <= x1 + near)
      .map(({ y0 }) => y0);
    const level = (down > 0 ? Math.min : Math.max)(lineEnd, ...lanes);
    const [left, top] = toPixels(time, level);
    if (left < 0 || left > width || top < 0 || top > height) return;
    const text = minuteOfHour(time);
    if (!tryPlace(left + across, top + down, text.length * DIGIT_PIXELS + 2, FONT_PIXELS)) return;
    figures.push({ train, text, x: time + across * secondsAPixel, y: level - down * yAPixel });
  }

  if (60 / secondsAPixel >= LEAST_PIXELS_A_MINUTE) {
    for (const { train, leg, x0, y0, x1, y1, onward } of runs) {
      const down = y1 < y0 ? OFFSET_PIXELS : -OFFSET_PIXELS;
      const hasRoom = Math.abs(y1 - y0) / yAPixel >= LEAST_SECTION_PIXELS;
      if (!hasRoom && train.isFixed) continue;
      const starts = leg.before?.arrival !== x0;
      if (hasRoom || starts) write(train, leg.from, x0, y0, -OFFSET_PIXELS / 2, down);
      if (onward?.departure !== x1) write(train, leg.to, x1, y1, OFFSET_PIXELS / 2, -down);
    }
  }
  return {
    name: "minutes",
    mode: "text",
    x: figures.map((figure) => figure.x),
    y: figures.map((figure) => figure.y),
    text: figures.map((figure) => figure.text),
    textfont: {
      size: FONT_PIXELS,
      shadow: TEXT_HALO,
      color: figures.map(({ train }) => colour(train)),
    },
  };
}
