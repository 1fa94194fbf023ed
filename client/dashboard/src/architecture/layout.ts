import type { Architecture, Call } from "./architecture";

export const BOX = { width: 160, height: 44 };
const GAP = { across: 12, down: 34 };
const MOST_BOXES = 28;
/** Where not all fit, those under this share of the leader's weight are left out. */
const NEGLIGIBLE = 0.01;

export interface Placed {
  name: string;
  /** Of its middle. */
  x: number;
  /** Of its top. */
  y: number;
}

export interface Drawing {
  boxes: Map<string, Placed>;
  calls: Call[];
  /** For each box, the highest share in it or in anything that it needs. */
  reach: Map<string, number>;
  height: number;
  leftOut: number;
}

/** All that the top event calls, nearest first, each with the caller that was found first. */
function called(architecture: Architecture): Map<string, string | undefined> {
  const { top, journeys, services } = architecture;
  const starts = journeys.has(top) || services.has(top) ? [top] : [...services.keys()];
  const callers = new Map<string, string | undefined>(starts.map((name) => [name, undefined]));
  for (const name of callers.keys()) {
    for (const { callee } of architecture.callsOf(name)) {
      if (!callers.has(callee)) callers.set(callee, name);
    }
  }
  return callers;
}

/** Those that matter most, with the ways to them. */
function chosen(architecture: Architecture, callers: Map<string, string | undefined>): Set<string> {
  const weight = (name: string) =>
    Number(architecture.isCulprit(name)) + (architecture.shares.get(name) ?? 0);
  const kept = new Set<string>();
  const heaviestFirst = [...callers.keys()].toSorted((a, b) => weight(b) - weight(a));
  const least = NEGLIGIBLE * weight(heaviestFirst[0] ?? "");
  for (const name of heaviestFirst) {
    if (callers.size > MOST_BOXES && kept.size > 0 && weight(name) <= least) break;
    const way: string[] = [];
    for (let at: string | undefined = name; at && !kept.has(at); at = callers.get(at)) way.push(at);
    if (kept.size + way.length <= MOST_BOXES || kept.size === 0) way.forEach((at) => kept.add(at));
  }
  return new Set([...callers.keys()].filter((name) => kept.has(name)));
}

/** Callers before their callees, as far as cycles allow. */
function callersFirst(names: Set<string>, calls: Call[]): string[] {
  const order: string[] = [];
  const seen = new Set<string>();
  function visit(name: string) {
    if (seen.has(name)) return;
    seen.add(name);
    calls.filter(({ caller }) => caller === name).forEach(({ callee }) => visit(callee));
    order.push(name);
  }
  names.forEach(visit);
  return order.reverse();
}

function layersOf(order: string[], calls: Call[]): string[][] {
  const depths = new Map<string, number>();
  const layers: string[][] = [];
  for (const name of order) {
    const above = calls.filter(({ callee }) => callee === name);
    const depth = Math.max(-1, ...above.map(({ caller }) => depths.get(caller) ?? -1)) + 1;
    depths.set(name, depth);
    (layers[depth] ??= []).push(name);
  }
  return layers;
}

function reachOf(architecture: Architecture, order: string[], calls: Call[]) {
  const reach = new Map<string, number>();
  for (const name of order.toReversed()) {
    const needed = calls.filter(({ caller, kind }) => caller === name && kind !== "optional");
    const below = needed.map(({ callee }) => reach.get(callee) ?? 0);
    reach.set(name, Math.max(architecture.shares.get(name) ?? 0, ...below));
  }
  return reach;
}

/** In layers from the top down. A layer that is too wide for the page takes several rows. */
export function layOut(architecture: Architecture, width: number): Drawing {
  const callers = called(architecture);
  const names = chosen(architecture, callers);
  const calls = [...names]
    .flatMap((name) => architecture.callsOf(name))
    .filter(({ caller, callee }) => names.has(callee) && caller !== callee);
  const order = callersFirst(names, calls);
  const perRow = Math.max(Math.floor((width + GAP.across) / (BOX.width + GAP.across)), 1);
  const boxes = new Map<string, Placed>();
  const underCallers = (name: string) => {
    const above = calls.flatMap((call) => (call.callee === name && boxes.get(call.caller)) || []);
    return above.reduce((sum, { x }) => sum + x, 0) / (above.length || 1);
  };
  let y = 2;
  for (const layer of layersOf(order, calls)) {
    const sorted = layer.toSorted((a, b) => underCallers(a) - underCallers(b) || (a < b ? -1 : 1));
    const rowLength = Math.ceil(sorted.length / Math.ceil(sorted.length / perRow));
    for (let start = 0; start < sorted.length; start += rowLength) {
      const row = sorted.slice(start, start + rowLength);
      row.forEach((name, at) => boxes.set(name, { name, x: (width * (at + 0.5)) / row.length, y }));
      y += BOX.height + GAP.down;
    }
  }
  const reach = reachOf(architecture, order, calls);
  return { boxes, calls, reach, height: y - GAP.down + 2, leftOut: callers.size - names.size };
}
