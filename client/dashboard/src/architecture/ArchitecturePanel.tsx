import { Measure, type GetModelResponse, type Model } from "faultrank-client";
import { useMemo, useState } from "preact/hooks";

import { useAnswer, type Answer } from "../hooks/useAnswer";
import { queryOf, type Subject } from "../hooks/useLiveRanking";
import { Legend, Panel } from "../panels/parts";
import { Revision } from "../panels/Revision";
import { Architecture } from "./architecture";
import { Placement } from "./Placement";
import { ServiceGraph } from "./ServiceGraph";

interface Props {
  subject: Subject;
  version: unknown;
  content: Answer<GetModelResponse>;
  definition: Model;
  top: string;
}

export function ArchitecturePanel({ subject, version, content, definition, top }: Props) {
  const { client, model } = subject;
  const [picked, setPicked] = useState("");
  const query = queryOf({ ...subject, measure: Measure.CRITICALITY });
  const ranking = useAnswer(top, version, (signal) =>
    client.getRanking({ model, query }, { signal }),
  ).value?.ranking;
  const architecture = useMemo(
    () => new Architecture(definition, top, ranking?.components ?? []),
    [definition, top, ranking],
  );
  const revisions = [content.value?.info?.revision, ranking?.revision];
  const older = revisions.reduce((a, b) => (b === undefined || (a !== undefined && a < b) ? a : b));
  return (
    <Panel title="Architecture" wide tags={<Revision revision={older} />}>
      <div class="architecture">
        <ServiceGraph {...{ architecture, picked }} onPick={setPicked} />
        <Placement {...{ architecture, picked }} />
      </div>
      <footer class="row">
        <small>Share of the risk, by a service's most critical component:</small>
        <Legend />
        <small>
          Dashed: one of several. Dotted: optional. Pick a service to find its replicas.
        </small>
      </footer>
    </Panel>
  );
}
