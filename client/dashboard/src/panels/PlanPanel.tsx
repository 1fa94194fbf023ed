import type { PlanResponse } from "faultrank-client";
import { useState } from "preact/hooks";

import { approximately, counted, formatNumber, formatShare } from "../format";
import { useAnswer } from "../hooks/useAnswer";
import type { Subject } from "../hooks/useLiveRanking";
import { Notes, Panel, Pending } from "./parts";
import { Revision } from "./Revision";

const BUDGETS = [1, 2, 3, 5, 8];
const USUAL_BUDGET = 3;
const MOST_EVALUATIONS = 300;

interface Props {
  subject: Subject;
  version: unknown;
  /** Whether the model is small enough to plan for unasked; absent while that is not known. */
  isSmall: boolean | undefined;
}

export function PlanPanel({ subject: { client, model, topEvent }, version, isSmall }: Props) {
  const [budget, setBudget] = useState(USUAL_BUDGET);
  const [isAsked, setAsked] = useState(false);
  const isWanted = isSmall || isAsked;
  const answer = useAnswer(isWanted ? `${budget}` : null, version, (signal) =>
    client.plan({ model, topEvent, budget, maxEvaluations: MOST_EVALUATIONS }, { signal }),
  );
  const picker = (
    <select
      aria-label="Budget"
      value={budget}
      onChange={(event) => setBudget(Number(event.currentTarget.value))}
    >
      {BUDGETS.map((count) => (
        <option value={count}>{count === 1 ? "1 fix" : `${count} fixes`}</option>
      ))}
    </select>
  );
  const revision = <Revision revision={answer.value?.revision} />;
  return (
    <Panel title="What to fix" tags={revision} controls={picker}>
      {isSmall === false && !isAsked && (
        <p class="empty">
          <button onClick={() => setAsked(true)}>Find the best fixes</button>
        </p>
      )}
      {/* The ranking already says why a model has no figures. */}
      {answer.problem ? <p class="muted">No plan: {answer.problem.message}.</p> : null}
      {isWanted && !answer.problem && <Pending value={answer.value} />}
      {answer.value && <Fixes {...answer.value} />}
    </Panel>
  );
}

function Fixes({ chosen, options, before, after, method, optimal, notes }: PlanResponse) {
  const fixes = options
    .filter(({ name }) => chosen.includes(name))
    .toSorted((a, b) => b.gainAlone - a.gainAlone);
  if (fixes.length === 0) return <p class="muted">No fix that was tried removes any risk.</p>;
  const [from, to] = [before, after].map((risk) => approximately(method) + formatNumber(risk));
  return (
    <>
      <ol class="fixes" aria-label="Fixes">
        {fixes.map(({ name, gainAlone }) => (
          <li key={name}>
            <span>{name}</span>
            <small>
              {gainAlone > 0 ? `removes ${formatShare(gainAlone / before)}` : "with the others"}
            </small>
          </li>
        ))}
      </ol>
      <p>
        {fixes.length > 1 ? "Together they take" : "That takes"} the risk from {from} to{" "}
        <b class="better">{to}</b>.
      </p>
      {!optimal && <Notes notes={notes} />}
      <footer>
        <small>
          The best {optimal ? "" : "found "}among {counted(options.length, "option")}. For your own
          options, or the changes to apply, run <code>faultrank plan</code>.
        </small>
      </footer>
    </>
  );
}
