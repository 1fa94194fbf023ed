import { linkVertical } from "d3-shape";
import { useMemo } from "preact/hooks";

import { counted, formatShare } from "../format";
import { useWidth } from "../hooks/useWidth";
import { heatClass } from "../importance";
import { shortened } from "../tree/shortening";
import type { Architecture, Call } from "./architecture";
import { BOX, layOut, type Drawing, type Placed } from "./layout";

const TEXT = { left: 18, width: BOX.width - 24 };

interface Props {
  architecture: Architecture;
  picked: string;
  onPick: (service: string) => void;
}

export function ServiceGraph({ architecture, picked, onPick }: Props) {
  const [frame, width] = useWidth();
  const drawing = useMemo(() => layOut(architecture, width), [architecture, width]);
  return (
    <div ref={frame}>
      <svg class="services" width={width} height={drawing.height} aria-label="Services and calls">
        {drawing.calls.map((call) => (
          <CallLine {...{ architecture, drawing, call, picked }} />
        ))}
        {[...drawing.boxes.values()].map((box) => (
          <ServiceBox key={box.name} {...{ architecture, box, picked, onPick }} />
        ))}
      </svg>
      {drawing.leftOut > 0 && (
        <small>Left out, as they matter less: {counted(drawing.leftOut, "service")}.</small>
      )}
    </div>
  );
}

interface CallProps extends Omit<Props, "onPick"> {
  drawing: Drawing;
  call: Call;
}

function CallLine({ architecture, drawing, call: { caller, callee, kind }, picked }: CallProps) {
  const [from, to] = [drawing.boxes.get(caller)!, drawing.boxes.get(callee)!];
  const path = linkVertical()({ source: [from.x, from.y + BOX.height], target: [to.x, to.y] });
  const heat = heatClass(kind === "optional" ? 0 : drawing.reach.get(callee));
  const isBroken = kind !== "optional" && architecture.isDown(callee);
  const isAside = picked && picked !== caller && picked !== callee;
  return (
    <path class={`link ${kind} ${isBroken ? "broken" : heat} ${isAside ? "aside" : ""}`} d={path!}>
      <title>{`${caller} calls ${callee} (${kind})`}</title>
    </path>
  );
}

function detailOf(architecture: Architecture, name: string): string {
  const service = architecture.services.get(name);
  if (!service)
    return architecture.isDown(name) ? "down" : architecture.journeys.has(name) ? "journey" : "";
  const count = service.runsOn.length;
  const up = count ? `${count - architecture.lostReplicas(service)} of ${count} up` : "outside";
  if (architecture.isCulprit(name)) return `down · ${up}`;
  if (architecture.isDown(name)) return "down with a callee";
  const share = architecture.shares.get(name);
  return share && share > 0 ? `${up} · ${formatShare(share)}` : up;
}

function ServiceBox({ architecture, box, picked, onPick }: Props & { box: Placed }) {
  const { name, x, y } = box;
  const detail = detailOf(architecture, name);
  const isCulprit = architecture.isCulprit(name);
  const state = isCulprit ? "culprit" : architecture.isDown(name) ? "failed" : "";
  const pick = () => onPick(picked === name ? "" : name);
  return (
    <g
      class={`box leaf ${heatClass(architecture.shares.get(name))} ${state}`}
      transform={`translate(${x - BOX.width / 2} ${y})`}
      role="button"
      tabindex={0}
      aria-label={`${name}, ${detail}`}
      aria-pressed={picked === name}
      data-service={name}
      onClick={pick}
      onKeyDown={(event) => event.key === "Enter" && pick()}
    >
      <title>{name}</title>
      <rect class="body" {...BOX} rx={architecture.services.has(name) ? 6 : BOX.height / 2} />
      {architecture.services.has(name) && (
        <rect class="mark" x={6} y={7} width={5} height={BOX.height - 14} rx={2} />
      )}
      <text class="name" x={TEXT.left} y={18}>
        {shortened(name, "600 12px", TEXT.width)}
      </text>
      <text class="detail" x={TEXT.left} y={34}>
        {detail}
      </text>
    </g>
  );
}
