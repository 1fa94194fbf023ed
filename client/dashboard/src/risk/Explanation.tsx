import type { ExplainResponse } from "faultrank-client";

import { approximately, counted, formatNumber } from "../format";
import { useAnswer } from "../hooks/useAnswer";
import type { Subject } from "../hooks/useLiveRanking";
import { Bar, Notes, Pending } from "../panels/parts";
import type { Stretch } from "./stretches";

const LINES = 5;

interface Props {
  subject: Subject;
  version: unknown;
  stretch: Stretch;
  onClose: () => void;
}

export function Explanation({ subject, version, stretch, onClose }: Props) {
  const { client, model, topEvent } = subject;
  const since = { case: "sinceRevision", value: stretch.since } as const;
  const revision = stretch.end?.revision;
  const answer = useAnswer(`${stretch.since} ${revision}`, revision ?? version, (signal) =>
    client.explain({ model, topEvent, since, revision }, { signal }),
  );
  return (
    <section class="explanation" aria-label="Explanation">
      <div class="row">
        <strong class="grow">{answer.value ? headline(answer.value) : "Why"}</strong>
        <button onClick={onClose}>Close</button>
      </div>
      <Pending {...answer} />
      {answer.value && <Lines {...answer.value} />}
    </section>
  );
}

function headline({ before, after, method, sinceRevision, revision }: ExplainResponse): string {
  const revisions = `revision ${sinceRevision} to ${revision}`;
  if (before === after) return `No change from ${revisions}`;
  const [from, to] = [before, after].map((risk) => approximately(method) + formatNumber(risk));
  return `Why it ${after > before ? "rose" : "fell"} from ${from} to ${to} (${revisions})`;
}

function Lines({ contributions, notes }: ExplainResponse) {
  const lines = contributions.slice(0, LINES).map(({ name, description, change }) => ({
    name,
    description,
    change,
  }));
  const rest = contributions.slice(LINES);
  if (rest.length > 0) {
    const change = rest.reduce((sum, each) => sum + each.change, 0);
    lines.push({ name: counted(rest.length, "other"), description: "", change });
  }
  const largest = Math.max(...lines.map(({ change }) => Math.abs(change)));
  return (
    <>
      <ol class="lines">
        {lines.map(({ name, description, change }) => (
          <li>
            <span>
              <b>{name}</b> <small>{description}</small>
            </span>
            <Bar share={Math.abs(change) / largest} colour={change > 0 ? "heat-0" : "relief"} />
            <span class="value">{(change > 0 ? "+" : "") + formatNumber(change)}</span>
          </li>
        ))}
      </ol>
      <Notes notes={notes} />
    </>
  );
}
