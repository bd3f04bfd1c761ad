// Times, days and sizes in words. No DOM here.
//
// The schedule goes by the server's clock, and the phone may be in another time zone. So a time is
// read from its text, as 2026-12-24T17:30:00+01:00, and never turned into the browser's own.

export const DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const HOUR_MS = 3_600_000;

const two = (number) => String(number).padStart(2, "0");
const midnightOf = (iso) => new Date(`${iso.slice(0, 10)}T00:00Z`);

export const clockOf = (iso) => iso.slice(11, 16);
/** 0 is Monday. */
export const weekdayOf = (iso) => (midnightOf(iso).getUTCDay() + 6) % 7;
export const dateOf = (iso) => `${Number(iso.slice(8, 10))} ${MONTHS[iso.slice(5, 7) - 1]}`;
/** By the wall clock, from the midnight that begins `day`. It may be past 24. */
export const hoursInto = (day, iso) => (new Date(`${iso.slice(0, 19)}Z`) - midnightOf(day)) / HOUR_MS;

export function dayOf(iso, now) {
  const near = now && { "-1": "Yesterday", 0: "Today", 1: "Tomorrow" }[(midnightOf(iso) - midnightOf(now)) / (24 * HOUR_MS)];
  return near || `${DAYS[weekdayOf(iso)]} ${dateOf(iso)}`;
}

/** Seconds from midnight as 17:30, on whichever day they fall. */
export function clock(seconds) {
  const within = ((seconds % 86_400) + 86_400) % 86_400;
  return `${two(Math.floor(within / 3600))}:${two(Math.floor(within / 60) % 60)}${within % 60 ? `:${two(within % 60)}` : ""}`;
}

/** A table's `start` or `end`, as the config writes it. */
export function timeText({ event, offset_s: offset }) {
  if (!event) return clock(offset);
  const minutes = Math.round(Math.abs(offset) / 60);
  return minutes ? `${event}${offset < 0 ? "-" : "+"}${Math.floor(minutes / 60)}:${two(minutes % 60)}` : event;
}

/** As ["Mon", "Fri-Sun"]. In lower case, these are what the config takes. */
export function dayRuns(days) {
  const runs = [];
  for (const day of days) {
    if (runs.at(-1)?.at(-1) === day - 1) runs.at(-1).push(day);
    else runs.push([day]);
  }
  return runs.flatMap((run) => (run.length > 2 ? `${DAYS[run[0]]}-${DAYS[run.at(-1)]}` : run.map((day) => DAYS[day])));
}

/** A table's `dates`, as "25 Nov to 6 Jan". */
export function seasonsText(dates) {
  const named = (_, year, month, day) => [Number(day), MONTHS[month - 1], year].filter(Boolean).join(" ");
  return dates.join(", ").replaceAll(/(?:(\d{4})-)?(\d\d?)-(\d\d?)/g, named).replaceAll("..", " to ");
}

export function size(bytes) {
  const power = Math.min(3, Math.max(0, Math.floor(Math.log10(bytes) / 3)));
  const amount = bytes / 1000 ** power;
  return `${amount.toFixed(power && amount < 10 ? 1 : 0)} ${["bytes", "kB", "MB", "GB"][power]}`;
}
