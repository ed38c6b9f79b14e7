import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { shellLine } from "../../base/text.js";
import type { Detail, Sheet } from "../protocol.js";
import type { Source } from "./data/source.js";
import { useFeed } from "./hooks.js";
import { sceneOf } from "./model/scene.js";
import { durationText, labelOf, timeText, valueText } from "./model/text.js";
import { hashOf, type View } from "./model/view.js";
import type { Linked } from "./overview/linked.js";
import { Card, Empty, StateLabel } from "./parts.js";
import { CurvesCard } from "./plots/curves-card.js";

const CHANGES = { value: "changed", task: "the task", choice: "chosen", deleted: "deleted" };

function Config({ config }: Detail) {
  const [onlyDelta, setOnlyDelta] = useState(false);
  const lines = config.filter((line) => line.change || !onlyDelta);
  const tools = (
    <button type="button" aria-pressed={onlyDelta} onClick={() => setOnlyDelta(!onlyDelta)}>
      Only the delta
    </button>
  );
  return (
    <Card title="Config" name="config" tools={tools}>
      {lines.length === 0 && <Empty title={onlyDelta ? "Every value is the default" : "No config is stored"} />}
      <table class="pairs">
        <tbody>
          {lines.map(({ key, text, change }) => (
            <tr key={`${key} ${change}`} class={change && "delta"}>
              <th scope="row">{key}</th>
              <td>
                <code>{text}</code>
                {change && <mark>{CHANGES[change]}</mark>}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </Card>
  );
}

function Metrics({ metrics }: Detail) {
  return (
    <Card title="Last values" name="metrics">
      <table class="pairs">
        <tbody>
          {metrics.map(([name, value]) => (
            <tr key={name}>
              <th scope="row">{name}</th>
              <td>
                <code>{valueText(value, "result")}</code>
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </Card>
  );
}

function Attempts({ attempts }: Detail) {
  if (attempts.length === 0)
    return (
      <Card title="Attempts" name="attempts">
        <Empty title="It has not been submitted" />
      </Card>
    );
  return (
    <Card title="Attempts" name="attempts">
      <div class="wide">
        <table>
          <thead>
            <tr>
              {["#", "state", "job", "host", "started", "took", "restarts", "commit"].map((title) => (
                <th key={title} scope="col">
                  {title}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {attempts.map((it) => (
              <tr key={it.attempt} title={it.command ? shellLine(it.command) : undefined}>
                <td>{it.attempt}</td>
                <td>
                  <StateLabel state={it.state} reason={it.reason} />
                </td>
                <td>
                  {it.scheduler} {it.jobId}
                </td>
                <td>{it.host}</td>
                <td>{it.startedAt && timeText(it.startedAt)}</td>
                <td>{it.duration !== null && durationText(it.duration)}</td>
                <td>{it.restarts}</td>
                <td class="sig">{it.commit?.slice(0, 10)}</td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </Card>
  );
}

/** Stays at the end as the log grows, unless the reader has scrolled up. */
function Log({ log }: Detail) {
  const box = useRef<HTMLPreElement>(null);
  const follows = useRef(true);
  useLayoutEffect(() => {
    if (follows.current) box.current?.scrollTo({ top: box.current.scrollHeight });
  }, [log.text]);
  return (
    <Card title="End of the log" name="log">
      {log.note ? (
        <Empty title={log.note} />
      ) : (
        <pre
          ref={box}
          onScroll={({ currentTarget: it }) => {
            follows.current = it.scrollHeight - it.scrollTop - it.clientHeight < 20;
          }}
        >
          {log.text}
        </pre>
      )}
    </Card>
  );
}

function Artifacts({ artifacts }: Detail) {
  return (
    <Card title="Artifacts" name="artifacts">
      <div class="gallery">
        {artifacts.map(
          ({ name, source }) =>
            source && (
              <figure key={name}>
                <img src={source} alt={name} loading="lazy" />
                <figcaption>{name}</figcaption>
              </figure>
            ),
        )}
      </div>
      <table class="pairs">
        <tbody>
          {artifacts.map(
            ({ name, type, source }) =>
              !source && (
                <tr key={`${type} ${name}`}>
                  <th scope="row">{type}</th>
                  <td>{name}</td>
                </tr>
              ),
          )}
        </tbody>
      </table>
    </Card>
  );
}

function Facts({ detail, view }: { detail: Detail; view: View }) {
  return (
    <dl>
      {detail.task && (
        <div>
          <dt>task</dt>
          <dd>{detail.task}</dd>
        </div>
      )}
      {detail.parents.map((xp) => (
        <div key={xp}>
          <dt>after</dt>
          <dd>
            <a class="sig" href={hashOf({ ...view, xp })}>
              {xp}
            </a>
          </dd>
        </div>
      ))}
      {detail.tags.map(([name, value]) => (
        <div key={name}>
          <dt>tag.{name}</dt>
          <dd>{labelOf(value)}</dd>
        </div>
      ))}
      <div>
        <dt>folder</dt>
        <dd>
          <code>{detail.folder}</code>
        </dd>
      </div>
    </dl>
  );
}

type Props = { source: Source; sig: string; sheet: Sheet } & Pick<Linked, "view" | "update" | "theme">;

export function XpPage({ source, sig, sheet, ...rest }: Props) {
  const { view, update } = rest;
  const { value: detail, error } = useFeed(source, sig, () => source.detail(sig));
  const scene = useMemo(() => sceneOf(sheet, view), [sheet]);
  const selection = useMemo(() => [...sheet.xps.keys()].filter((row) => sheet.xps[row]?.sig === sig), [sheet]);
  const back = useRef<HTMLAnchorElement>(null);
  useLayoutEffect(() => {
    const active = document.activeElement;
    const opener = active instanceof HTMLElement || active instanceof SVGElement ? active : null;
    const close = ({ key }: KeyboardEvent): void => {
      if (key === "Escape") update({ xp: undefined });
    };
    back.current?.focus();
    addEventListener("keydown", close);
    return () => {
      removeEventListener("keydown", close);
      // The table is shown again only after this page is gone.
      queueMicrotask(() => opener?.focus({ preventScroll: true }));
    };
  }, []);
  return (
    <main class="xp">
      <header>
        <a ref={back} href={hashOf({ ...view, xp: undefined })}>
          ← All XPs
        </a>
        <h2>
          <span class="sig">{sig}</span> {detail && <StateLabel state={detail.state} reason={detail.reason} />}
        </h2>
        {detail?.name && <p>{detail.name}</p>}
        {detail && <Facts detail={detail} view={view} />}
      </header>
      {!detail ? (
        <Empty title={error ? "This XP cannot be shown" : "Loading…"}>{error}</Empty>
      ) : (
        <div class="halves">
          <div>
            <Config {...detail} />
            {detail.metrics.length > 0 && <Metrics {...detail} />}
            {detail.artifacts.length > 0 && <Artifacts {...detail} />}
          </div>
          <div>
            <CurvesCard
              isAlone
              source={source}
              metrics={sheet.metrics}
              scene={scene}
              selection={selection}
              pointed={[]}
              point={() => {}}
              {...rest}
            />
            <Attempts {...detail} />
            <Log {...detail} />
          </div>
        </div>
      )}
    </main>
  );
}
