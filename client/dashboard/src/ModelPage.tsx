import type { FaultRankClient, ModelInfo } from "faultrank-client";
import { useEffect, useState } from "preact/hooks";

import { isStale, StaleBanner, StaleInputsBanner, StatusPill } from "./Connection";
import { counted } from "./format";
import type { Address, Navigate } from "./hooks/useAddress";
import { useAnswer } from "./hooks/useAnswer";
import { useLiveRanking } from "./hooks/useLiveRanking";
import { DEFAULT_MEASURE, MEASURES } from "./measures";
import { ElementsPanel } from "./panels/ElementsPanel";
import { OnRequest, Panel } from "./panels/parts";
import { ProbabilityPanel } from "./panels/ProbabilityPanel";
import { RankingPanel } from "./panels/RankingPanel";
import { NewestRevision } from "./panels/Revision";
import { SpectrumPanel } from "./panels/SpectrumPanel";
import { WhatIfPanel } from "./panels/WhatIfPanel";
import { TreePanel } from "./tree/TreePanel";

/** Past this many components and gates, only the ranking is followed unasked. */
const LARGE_MODEL = 5000;

interface Props {
  client: FaultRankClient;
  address: Address;
  navigate: Navigate;
  info: ModelInfo | undefined;
}

export function ModelPage({ client, address, navigate, info }: Props) {
  const { model, event: topEvent } = address;
  const choice = MEASURES.find(({ name }) => name === address.by) ?? DEFAULT_MEASURE;
  const subject = { client, model, topEvent, measure: choice.measure };
  const live = useLiveRanking(subject);
  const { ranking } = live;
  const [selected, setSelected] = useState("");
  const [wantsAll, setWantsAll] = useState(false);

  // Without a ranking, as when the measure is refused, the list still tells of new revisions.
  const newest = ranking ?? info;
  const version = newest && `${newest.incarnation} ${newest.revision}`;
  const isLarge = info !== undefined && info.componentCount + info.gateCount > LARGE_MODEL;
  const showsAll = info !== undefined && (!isLarge || wantsAll);
  const content = useAnswer(showsAll ? info.incarnation : null, version, (signal) =>
    client.getModel({ model }, { signal }),
  );
  const definition =
    content.value?.content.case === "definition" ? content.value.content.value : undefined;
  const shownEvent = ranking?.topEvent ?? (topEvent || (info?.topEvents[0] ?? ""));
  const events = [...new Set([...(info?.topEvents ?? []), shownEvent])];
  const eventLabel = definition?.gates.find(({ name }) => name === shownEvent)?.label;

  useEffect(() => {
    document.title = `${isStale(live) ? "(stale) " : ""}${model} · faultrank`;
  }, [model, isStale(live)]);

  const shared = { subject, version, selected, onSelect: setSelected };
  return (
    <NewestRevision.Provider value={newest?.revision ?? 0n}>
      <div class="heading">
        <div class="title">
          <h1 class="clipped">{model}</h1>
          <p class="muted">
            {info && `${counted(info.componentCount, "component")} · `}
            {info && counted(info.gateCount, "gate")}
            {info && ranking && " · "}
            {ranking && `revision ${ranking.revision}`}
          </p>
        </div>
        {events.length > 1 && (
          <label class="inline">
            Top event
            <select value={shownEvent} onChange={(e) => navigate({ event: e.currentTarget.value })}>
              {events.map((name) => (
                <option value={name}>{name}</option>
              ))}
            </select>
          </label>
        )}
        <StatusPill {...live} />
      </div>
      <StaleBanner {...live} />
      <StaleInputsBanner {...live} />
      <div class={isStale(live) ? "panels stale" : "panels"}>
        <RankingPanel
          {...shared}
          live={live}
          choice={choice}
          onMeasure={(by) => navigate({ by })}
        />
        <div class="column">
          <ProbabilityPanel live={live} event={shownEvent} label={eventLabel} />
          <WhatIfPanel {...shared} {...{ ranking, definition }} />
        </div>
        {showsAll && (
          <>
            <TreePanel {...shared} {...{ content, definition, ranking, choice }} top={shownEvent} />
            <ElementsPanel {...shared} definition={definition} />
            <SpectrumPanel {...shared} />
          </>
        )}
        {isLarge && !wantsAll && (
          <Panel title="Tree, elements and spectrum" wide>
            <OnRequest onRequest={() => setWantsAll(true)} />
          </Panel>
        )}
      </div>
    </NewestRevision.Provider>
  );
}
