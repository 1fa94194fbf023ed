import { formatInterval, formatTopProbability } from "../format";
import type { History } from "../hooks/useHistory";
import type { LiveRanking, Subject } from "../hooks/useLiveRanking";
import { MethodTag, Panel } from "../panels/parts";
import { Explanation } from "./Explanation";
import { RiskChart } from "./RiskChart";
import { between, type Stretch } from "./stretches";

const HOUR_MS = 3_600_000;
export const USUAL_WINDOW_MS = HOUR_MS;
const WINDOWS: [string, number][] = [
  ["10 minutes", HOUR_MS / 6],
  ["1 hour", HOUR_MS],
  ["1 day", 24 * HOUR_MS],
  ["30 days", 720 * HOUR_MS],
  ["All", Infinity],
];

interface Props {
  subject: Subject;
  version: unknown;
  live: LiveRanking;
  event: string;
  label: string | undefined;
  slo: number | undefined;
  history: History;
  windowMs: number;
  onWindow: (windowMs: number) => void;
  stretch: Stretch | undefined;
  onStretch: (stretch: Stretch | undefined) => void;
}

export function ProbabilityPanel(props: Props) {
  const { subject, version, event, label, slo, history, windowMs, stretch, onStretch } = props;
  const { ranking } = props.live;
  const isDown = ranking?.situation?.hasOccurred;
  const interval = isDown ? undefined : ranking?.topProbabilityInterval;
  const method = ranking && <MethodTag method={ranking.topProbabilityMethod} />;
  const picker = (
    <select
      aria-label="Time shown"
      value={windowMs}
      onChange={(changed) => props.onWindow(Number(changed.currentTarget.value))}
    >
      {WINDOWS.map(([title, length]) => (
        <option value={length}>{title}</option>
      ))}
    </select>
  );
  return (
    <Panel
      title="Top probability"
      tags={isDown ? <span class="tag failed">has occurred</span> : method}
      controls={picker}
    >
      <div class="headline">
        <strong class={isDown ? "figure worse" : "figure"}>
          {ranking ? formatTopProbability(ranking) : "–"}
        </strong>
        <span class="muted clipped">{label ? `${label} (${event})` : event}</span>
      </div>
      {interval && <small>Interval: {formatInterval(interval)}</small>}
      <RiskChart
        {...{ windowMs, stretch }}
        spans={history.spans}
        allowed={slo === undefined ? undefined : 1 - slo}
        onSelect={(from, to) => onStretch(between(history, from, to))}
      />
      {stretch && (
        <Explanation {...{ subject, version, stretch }} onClose={() => onStretch(undefined)} />
      )}
    </Panel>
  );
}
