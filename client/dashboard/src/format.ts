import { Method, type Interval, type RankedComponent, type Ranking } from "faultrank-client";

const DIGITS = 4;
const ROUNDING_NOISE = 1e-13;
const SMALLEST_NORMAL_LOG10 = -307;

export function formatNumber(value: number | undefined): string {
  if (value === undefined || Number.isNaN(value)) return "undefined";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "-∞";
  if (value === 0 || value === 1) return String(value);
  const size = Math.abs(value);
  if (size < 1e-3 || size >= 1e4) return value.toExponential(DIGITS - 1).replace("e+", "e");
  // Nearly certain is not certain, and a factor near 1 is told apart by its last digits.
  const fromOne = Math.abs(1 - size);
  const leadingDigits = fromOne < ROUNDING_NOISE ? 0 : Math.floor(-Math.log10(fromOne));
  return value.toPrecision(Math.max(DIGITS, leadingDigits + 2));
}

/** A number that a double may be too small for. */
export function formatWithLog(value: number | undefined, log10: number | undefined): string {
  if (log10 === undefined || log10 > SMALLEST_NORMAL_LOG10) return formatNumber(value);
  const exponent = Math.floor(log10);
  const [mantissa, carry] = (10 ** (log10 - exponent)).toExponential(DIGITS - 1).split("e");
  return `${mantissa}e${exponent + Number(carry)}`;
}

export function formatTick(value: number): string {
  const rounded = Number(value.toPrecision(12));
  return rounded !== 0 && rounded < 1e-3 ? rounded.toExponential() : String(rounded);
}

export function formatInterval(interval: Interval): string {
  return interval.high === undefined
    ? `at least ${formatNumber(interval.low)}`
    : `${formatNumber(interval.low)} to ${formatNumber(interval.high)}`;
}

/** What goes before a figure that is not exact. */
export function approximately(method: Method): string {
  return method === Method.EXACT ? "" : "≈ ";
}

export function formatImportance(component: RankedComponent, method: Method): string {
  const sign = component.value === undefined ? "" : approximately(method);
  return sign + formatWithLog(component.value, component.log10Spectral);
}

export function formatTopProbability(ranking: Ranking): string {
  const method = ranking.topProbabilityMethod;
  const sign = method === Method.BOUND ? "≤ " : approximately(method);
  return sign + formatNumber(ranking.topProbability);
}

export function formatTime(time: number): string {
  return new Date(time).toLocaleTimeString([], { hourCycle: "h23" });
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** An availability, with two digits of what it lacks. */
export function formatAvailability(share: number): string {
  if (share >= 1) return "100%";
  const decimals = Math.min(Math.max(Math.ceil(-Math.log10(1 - share) - 1e-9) - 1, 1), 10);
  return `${Number((100 * share).toFixed(decimals))}%`;
}

export function formatShare(share: number): string {
  if (share >= 0.995 && share < 1) return ">99%";
  return share > 0 && share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`;
}

export function formatMinutes(minutes: number): string {
  const [amount, unit] = minutes < 120 ? [minutes, "min"] : [minutes / 60, "h"];
  return `${Number(amount.toPrecision(amount < 10 ? 2 : 3))} ${unit}`;
}

/** The first few of a list of `count` names. */
export function some(names: string[], count = names.length, most = 5): string {
  const more = count > most ? ` and ${(count - most).toLocaleString("en")} more` : "";
  return names.slice(0, most).join(", ") + more;
}
