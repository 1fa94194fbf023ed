import { linkHorizontal } from "d3-shape";
import type { GetModelResponse, Model, Ranking } from "faultrank-client";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";

import type { Answer } from "../hooks/useAnswer";
import { heatClass, sharesOfLeader } from "../importance";
import type { MeasureChoice } from "../measures";
import { Legend, Panel, Pending } from "../panels/parts";
import { Revision } from "../panels/Revision";
import { Structure } from "./structure";
import { TreeBox } from "./TreeBox";
import {
  BOX,
  firstOpened,
  idOf,
  layOut,
  revealing,
  type Opened,
  type PlacedBox,
} from "./unfolding";
import { heightOf, useViewport } from "./useViewport";

const LEADERS = 6;
const ZOOM_STEP = 1.3;

interface Common {
  ranking: Ranking | undefined;
  selected: string;
  onSelect: (name: string) => void;
}

interface Props extends Common {
  content: Answer<GetModelResponse>;
  definition: Model | undefined;
  top: string;
  choice: MeasureChoice;
}

export function TreePanel({ content, definition, top, choice, ...common }: Props) {
  const structure = useMemo(() => definition && new Structure(definition, top), [definition, top]);
  return (
    <Panel title="Fault tree" wide tags={<Revision revision={content.value?.info?.revision} />}>
      <p class="muted">
        {choice.title}, as a share of the leader's. A gate takes the colour of the most important
        component below it. A common cause stands under each component that it fails.
      </p>
      <Pending {...content} />
      {structure?.hasTop && <Diagram key={top} structure={structure} {...common} />}
    </Panel>
  );
}

function linkPath(box: PlacedBox, gate: PlacedBox): string {
  return linkHorizontal()({ source: [gate.y + BOX.width, gate.x], target: [box.y, box.x] }) ?? "";
}

function Diagram({ structure, ranking, selected, onSelect }: Common & { structure: Structure }) {
  const viewport = useViewport();
  const components = ranking?.components;
  const ranked = useMemo(() => new Map(components?.map((c) => [c.name, c])), [components]);
  const shares = useMemo(
    () => structure.withGates(sharesOfLeader(components ?? [])),
    [structure, components],
  );
  const toLeaders = () => firstOpened(structure, [...ranked.keys()].slice(0, LEADERS));
  const [opened, setOpened] = useState<Opened>(toLeaders);
  const [currentId, setCurrentId] = useState(structure.top);
  const boxes = useMemo(() => layOut(structure, opened, shares), [structure, opened, shares]);
  const current = boxes.find((box) => box.data.id === currentId) ?? boxes[0]!;

  /** What the view should do once the boxes are in their new places. */
  const next = useRef<"fit" | "show" | "focus" | undefined>("fit");
  useLayoutEffect(() => {
    if (next.current === "fit") {
      viewport.reset(boxes);
    } else if (next.current) {
      viewport.keepFitted(boxes);
      for (const box of [...(current.children ?? []).toReversed(), current]) viewport.show(box);
    }
    if (next.current === "focus") {
      const element = viewport.svg.current?.querySelector<SVGElement>('[tabindex="0"]');
      element?.focus({ preventScroll: true });
    }
    next.current = undefined;
  });

  function showLeaders() {
    next.current = "fit";
    setOpened(toLeaders());
  }

  const hasSeenLeaders = useRef(ranking !== undefined);
  useLayoutEffect(() => {
    if (!ranking || hasSeenLeaders.current) return;
    hasSeenLeaders.current = true;
    showLeaders();
  }, [ranking]);

  useLayoutEffect(() => {
    const path = structure.pathTo(selected);
    if (path.length === 0 || current.data.name === selected) return;
    next.current = "show";
    setOpened(revealing(opened, path));
    setCurrentId(idOf(path));
  }, [selected]);

  function moveTo(box: PlacedBox | null | undefined) {
    if (!box || box === current) return;
    next.current = "focus";
    setCurrentId(box.data.id);
  }

  function activate(box: PlacedBox) {
    const { id, name, leftOut } = box.data;
    const toggled = new Set(opened);
    if (structure.components.has(name)) onSelect(name);
    if (!toggled.delete(id)) toggled.add(id);
    next.current = "focus";
    setOpened(toggled);
    setCurrentId(leftOut ? box.parent!.data.id : id);
  }

  function onKeyDown(event: KeyboardEvent) {
    const index = boxes.indexOf(current);
    const isClosedGate = structure.inputsOf(current.data.name).length > 0 && !current.children;
    const actions: Record<string, () => void> = {
      ArrowDown: () => moveTo(boxes[index + 1]),
      ArrowUp: () => moveTo(boxes[index - 1]),
      ArrowRight: () => (isClosedGate ? activate(current) : moveTo(current.children?.[0])),
      ArrowLeft: () => (current.children ? activate(current) : moveTo(current.parent)),
      Home: () => moveTo(boxes[0]),
      End: () => moveTo(boxes.at(-1)),
      Enter: () => activate(current),
      " ": () => activate(current),
    };
    const action = actions[event.key];
    if (!action || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    action();
  }

  return (
    <>
      <svg
        class="tree"
        height={heightOf(boxes)}
        ref={viewport.svg}
        role="tree"
        aria-label="Events"
        onKeyDown={onKeyDown}
      >
        <g ref={viewport.drawing}>
          <g aria-hidden>
            {boxes.slice(1).map((box) => (
              <path
                class={`link ${heatClass(shares.get(box.data.name))}`}
                d={linkPath(box, box.parent!)}
              />
            ))}
          </g>
          {boxes.map((box) => (
            <TreeBox
              key={box.data.id}
              {...{ box, structure }}
              share={shares.get(box.data.name)}
              ranked={ranked.get(box.data.name)}
              method={ranking?.method}
              selected={selected !== "" && box.data.name === selected}
              current={box === current}
              onActivate={activate}
            />
          ))}
        </g>
      </svg>
      <footer class="row">
        <Legend />
        <button onClick={showLeaders}>Show leaders</button>
        <button onClick={() => viewport.fit(boxes)}>Fit</button>
        <button aria-label="Zoom out" onClick={() => viewport.scaleBy(1 / ZOOM_STEP)}>
          −
        </button>
        <button aria-label="Zoom in" onClick={() => viewport.scaleBy(ZOOM_STEP)}>
          +
        </button>
      </footer>
    </>
  );
}
