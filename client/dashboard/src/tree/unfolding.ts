import { hierarchy, tree, type HierarchyPointNode } from "d3-hierarchy";

import type { Structure } from "./structure";

export const BOX = { width: 216, height: 34 };
const STEP = { across: BOX.width + 44, down: BOX.height + 6 };
const MOST_INPUTS = 8;
const FIRST_BOXES = 24;
const FIRST_DEPTH = 4;
/** No name holds a control character. */
const SEPARATOR = "\n";

/** One place in the drawing. An event that several gates share has several. */
export interface Box {
  /** The way to it from the top. */
  id: string;
  name: string;
  /** If this box stands for the inputs of its gate that are left out: how many. */
  leftOut?: number;
  children?: Box[];
}

/** Its `y` runs across the page, and its `x` down. */
export type PlacedBox = HierarchyPointNode<Box>;

export function idOf(path: string[]): string {
  return path.join(SEPARATOR);
}

/** The boxes that are open. The box for a gate's further inputs is open when all are shown. */
export type Opened = ReadonlySet<string>;

/** With the gates on the way to an event opened, and the event among the inputs shown. */
export function revealing(opened: Opened, path: string[]): Opened {
  return new Set([...opened, ...path.map((_, index) => idOf(path.slice(0, index + 1)))]);
}

/** The ways to the leading components, as far as they fit a first look. */
export function firstOpened(structure: Structure, leaders: string[]): Opened {
  const opened = new Set([structure.top]);
  const shownInputs = (gate: string) => Math.min(structure.inputsOf(gate).length, MOST_INPUTS + 1);
  let boxes = shownInputs(structure.top);
  for (const leader of leaders) {
    const path = structure.pathTo(leader).slice(0, -1).slice(0, FIRST_DEPTH);
    for (const [index, gate] of path.entries()) {
      const id = idOf(path.slice(0, index + 1));
      if (opened.has(id)) continue;
      boxes += shownInputs(gate);
      if (boxes > FIRST_BOXES) return opened;
      opened.add(id);
    }
  }
  return opened;
}

function inputBoxes(gate: Box, inputs: string[], opened: Opened, shares: Map<string, number>) {
  const boxes: Box[] = [...new Set(inputs)].map((name) => ({ id: idOf([gate.id, name]), name }));
  const restId = idOf([gate.id, ""]);
  if (boxes.length <= MOST_INPUTS + 1 || opened.has(restId)) return boxes;
  const shareOf = (box: Box) => shares.get(box.name) ?? -1;
  const leading = new Set(boxes.toSorted((a, b) => shareOf(b) - shareOf(a)).slice(0, MOST_INPUTS));
  // In the model's order, which some gates depend on.
  const shown = boxes.filter((box) => leading.has(box) || opened.has(box.id));
  const leftOut = boxes.length - shown.length;
  return leftOut ? [...shown, { id: restId, name: "", leftOut }] : shown;
}

/** The boxes to draw, in reading order. */
export function layOut(
  structure: Structure,
  opened: Opened,
  shares: Map<string, number>,
): PlacedBox[] {
  const root: Box = { id: structure.top, name: structure.top };
  const pending = [root];
  for (const box of pending) {
    if (!opened.has(box.id) || structure.inputsOf(box.name).length === 0) continue;
    box.children = inputBoxes(box, structure.inputsOf(box.name), opened, shares);
    for (const child of box.children) pending.push(child);
  }
  const layout = tree<Box>()
    .nodeSize([STEP.down, STEP.across])
    .separation((a, b) => (a.parent === b.parent ? 1 : 1.25));
  const placed: PlacedBox[] = [];
  layout(hierarchy(root)).eachBefore((box) => placed.push(box));
  return placed;
}
