import { Method, type Model, type Ranking } from "faultrank-client";
import { useEffect, useMemo, useState } from "preact/hooks";

import { formatInterval, formatNumber, formatTopProbability } from "../format";
import { useAnswer } from "../hooks/useAnswer";
import { queryOf, type Subject } from "../hooks/useLiveRanking";
import { ranksOf } from "../hooks/useRecentMoves";
import { sharesOfLeader } from "../importance";
import { changesFor, judgedByConditioning, type Supposition } from "../suppositions";
import { MethodTag, Notes, Panel, Pending, ProblemNote } from "./parts";
import { RankedRow } from "./RankedRow";
import { Revision } from "./Revision";

const ROWS = 4;
const DECIMAL = /^(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

interface Props {
  subject: Subject;
  version: unknown;
  ranking: Ranking | undefined;
  definition: Model | undefined;
  selected: string;
  onSelect: (name: string) => void;
}

export function WhatIfPanel({ subject, version, ranking, definition, selected, onSelect }: Props) {
  const [suppositions, setSuppositions] = useState(new Map<string, Supposition>());
  const { client, model } = subject;
  const query = queryOf(subject);
  const conditioned = useMemo(() => judgedByConditioning(definition), [definition]);
  const changes = [...suppositions].flatMap(([name, supposed]) =>
    changesFor(name, supposed, conditioned.has(name)),
  );
  const question = changes.length > 0 ? JSON.stringify([query, changes]) : null;

  const answer = useAnswer(question, version, async (signal) => {
    const supposed = (await client.whatIf({ model, query, changes }, { signal })).ranking!;
    const { revision, incarnation } = supposed;
    // Both sides must be of one revision, or a live change would be put down to the supposition.
    if (ranking?.revision === revision && ranking.incarnation === incarnation) {
      return { supposed, actual: ranking };
    }
    const actual = (await client.getRanking({ model, query, revision }, { signal })).ranking!;
    return { supposed, actual };
  });

  const withdraw = (name: string) =>
    setSuppositions(new Map([...suppositions].filter(([other]) => other !== name)));
  const clear = <button onClick={() => setSuppositions(new Map())}>Clear</button>;

  return (
    <Panel
      title="What if"
      tags={<Revision revision={answer.value?.supposed.revision} />}
      controls={question && clear}
    >
      <p class="muted">Tried on a copy: the live model does not change.</p>
      <SuppositionForm
        {...{ ranking, selected }}
        onSuppose={(name, supposed) => setSuppositions(new Map(suppositions).set(name, supposed))}
      />
      {question && (
        <div class="supposed">
          <ul class="chips" aria-label="Suppositions">
            {[...suppositions].map(([name, supposed]) => (
              <li key={name}>
                <span class="clipped">{name}</span>
                {typeof supposed === "number" ? `p = ${supposed}` : supposed}
                <button aria-label={`Withdraw ${name}`} onClick={() => withdraw(name)}>
                  ×
                </button>
              </li>
            ))}
          </ul>
          <Pending {...answer} />
          {answer.value && <Outcome {...answer.value} onSelect={onSelect} />}
        </div>
      )}
    </Panel>
  );
}

interface FormProps extends Pick<Props, "ranking" | "selected"> {
  onSuppose: (name: string, supposed: Supposition) => void;
}

function SuppositionForm({ ranking, selected, onSuppose }: FormProps) {
  const [name, setName] = useState(selected);
  const [probability, setProbability] = useState("");
  const [complaint, setComplaint] = useState("");
  useEffect(() => setName(selected), [selected]);

  function suppose(supposed: Supposition) {
    setComplaint(name.trim() ? "" : "Name a component, or pick one in the ranking or the tree.");
    if (name.trim()) onSuppose(name.trim(), supposed);
  }

  function supposeProbability(event: Event) {
    event.preventDefault();
    if (DECIMAL.test(probability.trim()) && Number(probability) <= 1) suppose(Number(probability));
    else setComplaint("A probability is a number from 0 to 1, such as 0.05 or 1e-4.");
  }

  // By name, so that the suggestions stand still while the ranking moves.
  const names = ranking?.components.map((component) => component.name).sort() ?? [];
  return (
    <form class="suppose" onSubmit={supposeProbability}>
      <input
        aria-label="Component"
        placeholder="Component"
        list="component-names"
        value={name}
        onInput={(event) => setName(event.currentTarget.value)}
      />
      <datalist id="component-names">
        {names.map((option) => (
          <option key={option} value={option} />
        ))}
      </datalist>
      <div class="row">
        <button type="button" onClick={() => suppose("failed")}>
          Fails
        </button>
        <button type="button" onClick={() => suppose("working")}>
          Works
        </button>
        <input
          class="grow"
          aria-label="Probability"
          placeholder="Probability"
          value={probability}
          onInput={(event) => setProbability(event.currentTarget.value)}
        />
        <button>Try</button>
      </div>
      {complaint && <ProblemNote problem={{ message: complaint }} />}
    </form>
  );
}

interface OutcomeProps extends Pick<Props, "onSelect"> {
  supposed: Ranking;
  actual: Ranking;
}

function Outcome({ supposed, actual, onSelect }: OutcomeProps) {
  const before = ranksOf(actual);
  const shares = sharesOfLeader(supposed.components);
  const factor = supposed.topProbability / actual.topProbability;
  const bothExact = [supposed, actual].every((r) => r.topProbabilityMethod === Method.EXACT);
  const interval = supposed.topProbabilityInterval;
  return (
    <>
      <div class="headline">
        <span class="muted">{formatTopProbability(actual)} would be</span>
        <strong class="figure">{formatTopProbability(supposed)}</strong>
        {bothExact && Number.isFinite(factor) && (
          <span class={factor > 1 ? "worse" : "better"}>× {formatNumber(factor)}</span>
        )}
        <MethodTag method={supposed.topProbabilityMethod} />
      </div>
      {interval && <small>Interval: {formatInterval(interval)}</small>}
      <ol class="ranking compact" aria-label="Components as they would be">
        {supposed.components.slice(0, ROWS).map((component) => (
          <RankedRow
            key={component.name}
            {...{ component, onSelect }}
            method={supposed.method}
            share={shares.get(component.name)}
            from={before.get(component.name)}
          />
        ))}
      </ol>
      <Notes notes={supposed.notes} />
    </>
  );
}
