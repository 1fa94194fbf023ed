import { State, type Method, type RankedComponent } from "faultrank-client";

import { formatImportance } from "../format";
import { heatClass } from "../importance";
import { shortened } from "./shortening";
import { gateSign, type Structure } from "./structure";
import { BOX, type PlacedBox } from "./unfolding";

const TEXT_WIDTH = BOX.width - 42;

interface Props {
  box: PlacedBox;
  structure: Structure;
  share: number | undefined;
  ranked: RankedComponent | undefined;
  method: Method | undefined;
  selected: boolean;
  current: boolean;
  onActivate: (box: PlacedBox) => void;
}

function wording({ box, structure, ranked, method }: Props): [title: string, detail: string] {
  const { name, leftOut } = box.data;
  if (leftOut) return [`${leftOut} more`, "Show all inputs"];
  const uses = structure.uses.get(name) ?? 0;
  const shared = uses > 1 ? ` · shared ×${uses}` : "";
  const gate = structure.gates.get(name);
  if (gate) return [gate.label || name, gateSign(gate) + shared];
  const houseEvent = structure.houseEvents.get(name);
  if (houseEvent) return [name, `house event · ${houseEvent.occurred ? "on" : "off"}`];
  const component = structure.components.get(name);
  const title = (component?.fails.length ? "Cause: " : "") + (component?.label || name);
  if (method === undefined) return [title, `component${shared}`];
  if (!ranked) return [title, `not among those ranked${shared}`];
  const place = ranked.value === undefined ? "" : `#${ranked.rank} · `;
  const value = formatImportance(ranked, method);
  const isKnown = ranked.state === State.FAILED || ranked.state === State.WORKING;
  return [title, `${place}${value}${isKnown ? ` · ${State[ranked.state]}` : shared}`];
}

export function TreeBox(props: Props) {
  const { box, structure, share, ranked, selected, current, onActivate } = props;
  const { name, leftOut } = box.data;
  const isGate = structure.gates.has(name);
  const opens = isGate || structure.inputsOf(name).length > 0;
  const [title, detail] = wording(props);
  const kind = leftOut ? "rest" : isGate ? "gate" : "leaf";
  const failed = ranked?.state === State.FAILED ? "failed" : "";
  return (
    <g
      class={`box ${kind} ${heatClass(share)} ${failed}`}
      transform={`translate(${box.y} ${box.x - BOX.height / 2})`}
      role="treeitem"
      aria-label={`${title}, ${detail}`}
      aria-level={box.depth + 1}
      aria-expanded={opens ? Boolean(box.children) : undefined}
      aria-selected={selected}
      tabindex={current ? 0 : -1}
      data-name={name}
      onClick={() => onActivate(box)}
    >
      <title>{title === name || leftOut ? title : `${title} (${name})`}</title>
      <rect class="body" {...BOX} rx={isGate ? 5 : BOX.height / 2} />
      {isGate && <rect class="mark" x={6} y={6} width={5} height={BOX.height - 12} rx={2} />}
      {kind === "leaf" && <circle class="mark" cx={16} cy={BOX.height / 2} r={8} />}
      <text class="name" x={isGate ? 18 : 31} y={14.5}>
        {shortened(title, "600 12px", TEXT_WIDTH)}
      </text>
      <text class="detail" x={isGate ? 18 : 31} y={27.5}>
        {detail}
      </text>
      {opens && (
        <g class="toggle" transform={`translate(${BOX.width} ${BOX.height / 2})`}>
          <circle r={7} />
          <path d={box.children ? "M-3.5 0h7" : "M-3.5 0h7M0 -3.5v7"} />
        </g>
      )}
    </g>
  );
}
