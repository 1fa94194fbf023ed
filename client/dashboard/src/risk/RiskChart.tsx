import { scaleLinear, scaleLog, scaleTime } from "d3-scale";
import { area, line } from "d3-shape";
import { useState } from "preact/hooks";

import { formatNumber, formatTick, formatTime } from "../format";
import type { Span } from "../hooks/useHistory";
import { useNow } from "../hooks/useNow";
import { useWidth } from "../hooks/useWidth";
import type { Stretch } from "./stretches";

const HEIGHT = 170;
const MARGIN = { top: 10, right: 8, bottom: 22, left: 52 };
const SHORTEST_WINDOW_MS = 20_000;
const DAY_MS = 86_400_000;
const LOGARITHMIC_FROM_RATIO = 30;
const LEAST_DRAG_PIXELS = 5;

interface Props {
  spans: Span[];
  windowMs: number;
  /** The most that the SLO allows. */
  allowed: number | undefined;
  stretch: Stretch | undefined;
  onSelect: (from: number, to: number) => void;
}

function probabilityAxis(least: number, most: number) {
  const range = [HEIGHT - MARGIN.bottom, MARGIN.top];
  if (least > 1e-300 && most / least > LOGARITHMIC_FROM_RATIO) {
    const y = scaleLog([least, most], range).nice();
    const powers = scaleLinear(y.domain().map(Math.log10), range).ticks(3).filter(Number.isInteger);
    return { y, ticks: powers.map((power) => 10 ** power), logarithmic: true };
  }
  const y = scaleLinear([0, Math.min(1.1 * most, 1) || 1], range).nice(3);
  return { y, ticks: y.ticks(3), logarithmic: false };
}

type Corner = [time: number, probability: number];

/** The corners of a staircase, with a NaN wherever the probability is not known. */
function corners(spans: Span[], start: number, now: number): Corner[] {
  return spans.flatMap(({ from, until = now, probability }, index): Corner[] => {
    const gap: Corner[] = spans[index + 1]?.from === until ? [] : [[until, NaN]];
    return [[Math.max(from, start), probability], [until, probability], ...gap];
  });
}

function formatMoment(time: number, now: number): string {
  if (now - time < DAY_MS) return formatTime(time);
  const parts = { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit" } as const;
  return new Date(time).toLocaleString([], { ...parts, hourCycle: "h23" });
}

export function RiskChart({ spans: all, windowMs, allowed, stretch, onSelect }: Props) {
  const [frame, width] = useWidth();
  const [drag, setDrag] = useState<[number, number]>();
  const tick = useNow(1000);
  const spans = all.filter(({ until = Infinity }) => until > tick - windowMs);
  const [first, last] = [spans[0], spans.at(-1)];
  if (!first || !last) return <div ref={frame} style={{ height: HEIGHT }} />;

  const now = Math.max(tick, last.until ?? last.from);
  const start = Math.max(first.from, now - windowMs);
  const probabilities = spans.map((span) => span.probability);
  const [least, most] = [Math.min(...probabilities), Math.max(...probabilities)];
  const { y, ticks, logarithmic } = probabilityAxis(
    Math.min(least, allowed ?? least),
    Math.max(most, allowed ?? most),
  );
  const right = width - MARGIN.right;
  const end = Math.max(now, start + SHORTEST_WINDOW_MS);
  const x = scaleTime([start, end], [MARGIN.left, right]).clamp(true);
  const points = corners(spans, start, now);
  const isKnown = ([, probability]: Corner) => !Number.isNaN(probability);
  const across = ([time]: Corner) => x(time);
  const up = ([, probability]: Corner) => y(probability);
  const hasMoved = formatNumber(least) !== formatNumber(most);
  const extent = !hasMoved ? "no change" : `${formatNumber(least)} to ${formatNumber(most)}`;
  const summary = `Since ${formatMoment(start, now)}: ${extent}`;
  const marked = drag ?? (stretch && [x(stretch.from), x(stretch.end?.time ?? now)]);

  const pixelOf = (event: PointerEvent) =>
    event.clientX - frame.current!.getBoundingClientRect().left;
  function beginDrag(event: PointerEvent) {
    (event.currentTarget as Element).setPointerCapture(event.pointerId);
    setDrag([pixelOf(event), pixelOf(event)]);
  }
  function endDrag(event: PointerEvent) {
    setDrag(undefined);
    if (!drag || Math.abs(pixelOf(event) - drag[0]) < LEAST_DRAG_PIXELS) return;
    const times = [drag[0], pixelOf(event)].map((pixel) => x.invert(pixel).getTime());
    onSelect(Math.min(...times), Math.max(...times));
  }

  return (
    <div ref={frame}>
      <svg
        class="chart risk"
        width={width}
        height={HEIGHT}
        role="img"
        aria-label={summary}
        onPointerDown={beginDrag}
        onPointerMove={(event) => drag && setDrag([drag[0], pixelOf(event)])}
        onPointerUp={endDrag}
        onPointerCancel={() => setDrag(undefined)}
      >
        {marked && (
          <rect
            class="stretch"
            x={Math.min(...marked)}
            width={Math.abs(marked[1]! - marked[0]!)}
            y={MARGIN.top}
            height={HEIGHT - MARGIN.top - MARGIN.bottom}
          />
        )}
        {ticks.map((value) => (
          <g transform={`translate(0 ${y(value)})`}>
            <line class="grid" x1={MARGIN.left} x2={right} />
            <text x={MARGIN.left - 6} dy="0.32em" text-anchor="end">
              {formatTick(value)}
            </text>
          </g>
        ))}
        {x
          .ticks(Math.max(width / 150, 2))
          .filter((time) => x(time) < right - 22)
          .map((time) => (
            <text x={x(time)} y={HEIGHT - 5} text-anchor="middle">
              {formatMoment(time.getTime(), now)}
            </text>
          ))}
        <path class="under" d={area(across, y.range()[0], up).defined(isKnown)(points) ?? ""} />
        {allowed !== undefined && (
          <g class="allowed" transform={`translate(0 ${y(allowed)})`}>
            <line x1={MARGIN.left} x2={right} />
            <text x={right} y={-3} text-anchor="end">
              SLO
            </text>
          </g>
        )}
        <path class="trace" d={line(across, up).defined(isKnown)(points) ?? ""} />
        {!last.until && <circle class="tip" cx={x(now)} cy={y(last.probability)} r={3.5} />}
      </svg>
      <small>
        {summary}
        {spans.some((span) => !span.exact) && " · not exact"}
        {logarithmic && " · log scale"}
        {hasMoved && " · drag across a stretch to see why"}
      </small>
    </div>
  );
}
