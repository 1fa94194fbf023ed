import { Method, type RankedComponent, type Ranking } from "faultrank-client";
import { useState } from "preact/hooks";

import { counted } from "../format";
import type { LiveRanking } from "../hooks/useLiveRanking";
import { useRecentMoves } from "../hooks/useRecentMoves";
import { sharesOfLeader } from "../importance";
import { MEASURES, type MeasureChoice } from "../measures";
import { MethodTag, Notes, Panel, Pending } from "./parts";
import { RankedRow } from "./RankedRow";
import { SlidingList } from "./SlidingList";

const FIRST_ROWS = 12;
const MORE_ROWS = 40;

interface Selection {
  selected: string;
  onSelect: (name: string) => void;
}

interface Props extends Selection {
  live: LiveRanking;
  choice: MeasureChoice;
  onMeasure: (name: string) => void;
}

export function RankingPanel({ live, choice, onMeasure, selected, onSelect }: Props) {
  const { ranking, problem } = live;
  const picker = (
    <label class="inline">
      Measure
      <select value={choice.name} onChange={(event) => onMeasure(event.currentTarget.value)}>
        {MEASURES.map(({ name, title, question }) => (
          <option value={name} title={question}>
            {title}
          </option>
        ))}
      </select>
    </label>
  );
  return (
    <Panel
      title="Ranking"
      tags={ranking && <MethodTag method={ranking.method} />}
      controls={picker}
    >
      <p class="muted">{choice.question}</p>
      <Pending value={ranking} problem={problem} />
      {ranking?.situation?.hasOccurred && choice.name !== "diagnostic" && (
        <p class="row">
          In an outage this measure says little, so components at 0 are left out.
          <button onClick={() => onMeasure("diagnostic")}>Rank by Diagnostic</button>
        </p>
      )}
      {ranking && <Rows key={ranking.measure} {...{ ranking, selected, onSelect }} />}
    </Panel>
  );
}

function matches({ name, label, element }: RankedComponent, sought: string): boolean {
  return [name, label, element].some((text) => text.toLowerCase().includes(sought.toLowerCase()));
}

/** Or the last one shown would seem to matter more than the first one left out. */
function tieAtTheCut({ components, componentCount }: Ranking, rows: number): string {
  const lastRank = components[rows - 1]?.rank;
  const tied = components.slice(rows).filter(({ rank }) => rank === lastRank).length;
  const mayGoOn = rows + tied === components.length && components.length < componentCount;
  return tied ? ` · ${mayGoOn ? "at least " : ""}${tied} more of rank ${lastRank}` : "";
}

function Rows({ ranking, selected, onSelect }: Selection & { ranking: Ranking }) {
  const [rows, setRows] = useState(FIRST_ROWS);
  const [sought, setSought] = useState("");
  const moves = useRecentMoves(ranking);
  const { components, componentCount, method } = ranking;
  const shares = sharesOfLeader(components);
  const isOutage = ranking.situation?.hasOccurred && !sought;
  const found = components.filter((component) =>
    isOutage ? component.value !== 0 : matches(component, sought.trim()),
  );
  const shown = found.slice(0, rows);
  const notes = [...ranking.notes];
  if (method === Method.SAMPLED) {
    notes.push("Sampled values come with 95% intervals. Where those overlap, the order is unsure.");
  }
  if (components.length < componentCount && (sought || shown.length === found.length)) {
    notes.push(`This page has only the first ${counted(components.length, "component")}.`);
  }

  return (
    <>
      <SlidingList label="Components">
        {shown.map((component) => (
          <RankedRow
            key={component.name}
            {...{ component, method, onSelect }}
            share={shares.get(component.name)}
            from={moves.has(component.name) ? moves.get(component.name) : component.rank}
            selected={component.name === selected}
          />
        ))}
      </SlidingList>
      <Notes notes={notes} />
      <footer class="row">
        <input
          type="search"
          aria-label="Find a component"
          placeholder="Find a component"
          value={sought}
          onInput={(event) => setSought(event.currentTarget.value)}
        />
        <small class="grow">
          {shown.length} of {counted(componentCount, "component")}
          {!sought && !isOutage && tieAtTheCut(ranking, rows)}
        </small>
        {rows > FIRST_ROWS && <button onClick={() => setRows(FIRST_ROWS)}>Fewer</button>}
        {found.length > rows && <button onClick={() => setRows(rows + MORE_ROWS)}>More</button>}
      </footer>
    </>
  );
}
