import type { FaultRankClient, ModelInfo } from "faultrank-client";
import { useEffect, useState } from "preact/hooks";

import { hasServices } from "./architecture/architecture";
import { ArchitecturePanel } from "./architecture/ArchitecturePanel";
import { isStale, StaleBanner, StaleInputsBanner, StatusPill } from "./Connection";
import { counted } from "./format";
import type { Address, Navigate } from "./hooks/useAddress";
import { useAnswer } from "./hooks/useAnswer";
import { useHistory } from "./hooks/useHistory";
import { useLiveRanking } from "./hooks/useLiveRanking";
import { useStatus } from "./hooks/useStatus";
import { DEFAULT_MEASURE, MEASURES } from "./measures";
import { ElementsPanel } from "./panels/ElementsPanel";
import { OnRequest, Panel } from "./panels/parts";
import { PlanPanel } from "./panels/PlanPanel";
import { RankingPanel } from "./panels/RankingPanel";
import { NewestRevision } from "./panels/Revision";
import { SpectrumPanel } from "./panels/SpectrumPanel";
import { WhatIfPanel } from "./panels/WhatIfPanel";
import { ProbabilityPanel, USUAL_WINDOW_MS } from "./risk/ProbabilityPanel";
import { sinceCalm, type Stretch } from "./risk/stretches";
import { Journeys } from "./situation/Journeys";
import { SituationBanner } from "./situation/SituationBanner";
import { TreePanel } from "./tree/TreePanel";

/** Past this many components and gates, the tree, the elements and the spectrum wait to be asked for. */
const LARGE_MODEL = 5000;
/** Past this many, so do the plan and the architecture. */
const HUGE_MODEL = 20_000;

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
  const size = info && info.componentCount + info.gateCount;
  const isLarge = (size ?? 0) > LARGE_MODEL;
  const isHuge = (size ?? 0) > HUGE_MODEL;
  const content = useAnswer(
    info && (!isHuge || wantsAll) ? info.incarnation : null,
    version,
    (signal) => client.getModel({ model }, { signal }),
  );
  const definition =
    content.value?.content.case === "definition" ? content.value.content.value : undefined;
  const isArchitecture = definition !== undefined && hasServices(definition);
  const waits = !wantsAll && (isLarge || isArchitecture);
  const shownEvent = ranking?.topEvent ?? (topEvent || (info?.topEvents[0] ?? ""));
  const events = [...new Set([...(info?.topEvents ?? []), shownEvent])];
  const eventLabel = definition?.gates.find(({ name }) => name === shownEvent)?.label;
  const status = useStatus(subject, shownEvent, version);
  const history = useHistory(subject, live);
  const [windowMs, setWindowMs] = useState(USUAL_WINDOW_MS);
  const [stretch, setStretch] = useState<Stretch>();
  const calm = sinceCalm(history, Date.now() - windowMs);
  const onWhy = calm && calm.since !== ranking?.revision ? () => setStretch(calm) : undefined;

  const others = status.declared?.topEvents.filter((each) => each.topEvent !== shownEvent) ?? [];
  const isOutage = [ranking, ...others].some((each) => each?.situation?.hasOccurred);
  const flag = isStale(live) ? "(stale) " : isOutage ? "(outage) " : "";
  useEffect(() => {
    document.title = `${flag}${model} · faultrank`;
  }, [model, flag]);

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
        {ranking?.situation && (
          <SituationBanner
            {...{ ranking, others, onWhy }}
            situation={ranking.situation}
            status={status.shown}
          />
        )}
        {status.declared && (
          <Journeys
            statuses={status.declared}
            shown={shownEvent}
            onPick={(event) => navigate({ event })}
          />
        )}
        <ProbabilityPanel
          {...{ subject, version, live, history, windowMs, stretch }}
          event={shownEvent}
          label={eventLabel}
          slo={status.shown?.slo}
          onWindow={setWindowMs}
          onStretch={setStretch}
        />
        <PlanPanel {...{ subject, version }} isSmall={info && !isHuge} />
        {isArchitecture && (
          <ArchitecturePanel {...{ subject, version, content, definition }} top={shownEvent} />
        )}
        <RankingPanel
          {...shared}
          live={live}
          choice={choice}
          onMeasure={(by) => navigate({ by })}
        />
        <WhatIfPanel {...shared} {...{ ranking, definition }} />
        {waits && (
          <Panel title="Tree, elements and spectrum" wide>
            <OnRequest isLarge={isLarge} onRequest={() => setWantsAll(true)} />
          </Panel>
        )}
        {!waits && (content.value || content.problem) && (
          <>
            <TreePanel {...shared} {...{ content, definition, ranking, choice }} top={shownEvent} />
            <ElementsPanel {...shared} definition={definition} />
            <SpectrumPanel {...shared} />
          </>
        )}
      </div>
    </NewestRevision.Provider>
  );
}
