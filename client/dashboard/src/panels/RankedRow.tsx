import { State, type Method, type RankedComponent } from "faultrank-client";

import { counted, formatImportance, formatInterval, formatNumber } from "../format";
import { heatClass } from "../importance";
import { Bar } from "./parts";

interface Props {
  component: RankedComponent;
  method: Method;
  share: number | undefined;
  /** Its earlier rank: its own if it has not moved, and undefined if it had none. */
  from: number | undefined;
  selected?: boolean;
  onSelect: (name: string) => void;
}

function Move({ from, to }: { from: number | undefined; to: number }) {
  if (from === undefined) return <span class="move up">new</span>;
  if (from === to) return <span class="move" />;
  const direction = to < from ? "up" : "down";
  const places = Math.abs(from - to);
  const words = `${direction} ${counted(places, "place")}`;
  return (
    <span class={`move ${direction}`} role="img" aria-label={words} title={words}>
      {direction === "up" ? "▲" : "▼"}
      {places}
    </span>
  );
}

export function RankedRow({ component, method, share, from, selected, onSelect }: Props) {
  const { name, label, rank, state, interval } = component;
  const isKnown = state === State.FAILED || state === State.WORKING;
  const details = [
    label && !label.includes(name) && name,
    !isKnown && `p = ${formatNumber(component.probability)}`,
  ];
  return (
    <li data-name={name}>
      <button class="ranked" aria-pressed={selected} onClick={() => onSelect(name)}>
        <span class="rank">{component.value === undefined ? "–" : rank}</span>
        <Move from={from} to={rank} />
        <span class="who" title={label ? `${label} (${name})` : name}>
          <span class="named">
            <span class="clipped">{label || name}</span>
            {state === State.FAILED && <span class="tag failed">failed</span>}
            {state === State.WORKING && <span class="tag exact">working</span>}
            {component.isCause && <span class="tag">cause</span>}
          </span>
          <small class="clipped">{details.filter(Boolean).join(" · ")}</small>
        </span>
        <Bar share={share ?? 0} colour={heatClass(share)} />
        <span class="value">{formatImportance(component, method)}</span>
        {interval && <small class="interval">{formatInterval(interval)}</small>}
      </button>
    </li>
  );
}
