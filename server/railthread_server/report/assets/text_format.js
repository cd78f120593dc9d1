// Formats numbers, durations and names in English, whatever the browser's language.

const decimal = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const significant = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export const number = (value) => (Math.abs(value) < 1 ? significant : decimal).format(value);

export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

export const percent = (share) => `${Math.round(100 * share)} %`;

export const capitalised = (word) => word[0].toUpperCase() + word.slice(1);

export function duration(seconds) {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const whole = hours ? `${number(hours)} h ${String(minutes).padStart(2, "0")}` : minutes;
  return seconds % 60 ? `${whole} min ${seconds % 60} s` : `${whole} min`;
}

export const lengthAndMass = (metres, tonnes) =>
  [metres && `${number(metres)} m`, tonnes && `${number(tonnes)} t`].filter(Boolean).join(", ");

export const journey = (from, to) => `${from.name} → ${to.name}`;

export const between = (a, b) => `${a.name} – ${b.name}`;

export const placeName = ({ station, edge, share }) =>
  share ? between(edge.a, edge.b) : station.name;

export const spotKind = ({ isTight }) => (isTight ? "Tight spot" : "Fixed trains conflict");

/** The text without case and accents, for searching. */
export const searchKey = (text) =>
  text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
