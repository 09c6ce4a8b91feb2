export const seconds = time => Date.parse(time) / 1000;

const clocks = [undefined, 1, 2, 3].map(fractionalSecondDigits =>
  new Intl.DateTimeFormat([], { hourCycle: 'h23', hour: '2-digit', minute: '2-digit', second: '2-digit', fractionalSecondDigits }));
export const clock = (at, digits = 0) => clocks[digits].format(Math.round(at * 1000));

function scaled(x, base, prefixes, digits) {
  let i = 0;
  for (; Math.abs(x) >= base && i < prefixes.length - 1; i++) x /= base;
  const plain = x === 0 || (Math.abs(x) >= 1e-4 && Math.abs(x) < 1e4);
  return (plain ? Number(x.toPrecision(digits)) : x.toExponential(1)) + prefixes[i];
}

export const number = (x, digits = 3) => scaled(x, 1000, ['', 'k', 'M', 'G', 'T'], digits);
export const percent = share => `${Math.round(100 * share)}%`;
export const count = (n, noun) => `${n} ${noun}${n === 1 ? '' : 's'}`;

export function duration(x, digits = 3) {
  if (x === 0 || Math.abs(x) >= 1) return `${number(x, digits)} s`;
  return Math.abs(x) >= 1e-3 ? `${number(x * 1e3, digits)} ms` : `${number(x * 1e6, digits)} µs`;
}

export const span = x => x < 120 ? duration(x, x < 10 ? 2 : 3) : x < 7200 ? `${Math.round(x / 60)} min` : `${Math.round(x / 3600)} h`;

// moment gives the day too, unless that is today.
export function moment(time) {
  const date = new Date(time), today = date.toDateString() === new Date().toDateString();
  return (today ? '' : `${date.toLocaleDateString([], { day: 'numeric', month: 'short' })} `) + clock(date / 1000);
}

export const fullMoment = time => `${new Date(time).toLocaleDateString([], { dateStyle: 'medium' })} at ${clock(seconds(time), 3)}`;
export const lengthOf = ({ start, end }) => span(seconds(end) - seconds(start));
export const capital = text => text.charAt(0).toUpperCase() + text.slice(1);

// listOf joins names as a sentence does, and counts those past the third.
export function listOf(names) {
  const parts = names.length > 4 ? [...names.slice(0, 3), `${names.length - 3} others`] : names;
  return parts.length > 1 ? `${parts.slice(0, -1).join(', ')} and ${parts.at(-1)}` : parts.join('');
}

export const bytes = (x, digits = 3) => scaled(x, 1000, [' B', ' kB', ' MB', ' GB', ' TB'], digits);

const units = {
  s: duration,
  B: bytes,
  cores: (x, digits) => `${number(x, digits)} cores`,
  '1/s': (x, digits) => `${number(x, digits)}/s`,
  's/s': (x, digits) => `${duration(x, digits)}/s`,
  'B/s': (x, digits) => `${bytes(x, digits)}/s`,
};

// inUnit returns the formatter of a unit that the API gives.
export const inUnit = unit => (x, digits = 3) => x == null ? '–' : (units[unit] ?? number)(x, digits);
