import { useEffect, useErrorBoundary } from "preact/hooks";
import { messageOf } from "../../base/errors.js";
import type { Source } from "./data/source.js";
import { useFeed, useTheme, useView } from "./hooks.js";
import { timeText } from "./model/text.js";
import { hashOf } from "./model/view.js";
import { Overview } from "./overview/overview.js";
import { StateCounts } from "./overview/toolbar.js";
import { Empty } from "./parts.js";
import { XpPage } from "./xp-page.js";

export function App({ source }: { source: Source }) {
  const [crash] = useErrorBoundary(reportError);
  const [view, update] = useView();
  const theme = useTheme(view.theme);
  const wanted = [...(view.columns ?? []), ...view.brushes.keys(), view.color ?? ""];
  const request = { filter: view.filter, columns: [...new Set(wanted)].filter(Boolean).sort() };
  const { value: sheet, error } = useFeed(source, JSON.stringify(request), () => source.sheet(request));
  useEffect(() => {
    document.title = [view.xp, sheet?.title, "Dora"].filter(Boolean).join(" · ");
  }, [view.xp, sheet?.title]);

  if (crash)
    return (
      <Empty title="This view cannot be drawn">
        {messageOf(crash)} <a href={location.href.replace(/#.*/s, "")}>Start from the default view</a>
      </Empty>
    );
  const otherTheme = theme === "dark" ? "light" : "dark";
  return (
    <>
      <header class="top">
        <h1>
          <span class="brand">Dora</span> <a href={hashOf({ ...view, xp: undefined })}>{sheet?.title}</a>
        </h1>
        {sheet && !view.xp && <StateCounts xps={sheet.xps} view={view} update={update} />}
        <span class={`connection ${source.exportedAt ? "" : error ? "lost" : "live"}`}>
          {source.exportedAt ? `Exported ${timeText(source.exportedAt)}` : error ? "Not updating" : "Live"}
        </span>
        <button type="button" onClick={() => update({ theme: otherTheme })}>
          {otherTheme === "dark" ? "Dark" : "Light"} theme
        </button>
      </header>
      {error && sheet && (
        <p class="notice error" role="alert">
          {error} The page shows what it last heard.
        </p>
      )}
      {sheet && sheet.problems.length > 0 && (
        <div class="notice" role="alert">
          {sheet.problems.map((problem) => (
            <p key={problem}>{problem}</p>
          ))}
        </div>
      )}
      {!sheet ? (
        <Empty title={error ? "The XPs cannot be loaded" : "Loading…"}>{error}</Empty>
      ) : sheet.xps.length === 0 ? (
        <Empty title="No XPs yet">
          Start some with <code>dora grid NAME</code>. They will appear here.
        </Empty>
      ) : (
        <>
          <Overview source={source} sheet={sheet} view={view} update={update} theme={theme} />
          {view.xp && (
            <XpPage
              key={view.xp}
              source={source}
              sig={view.xp}
              sheet={sheet}
              view={view}
              update={update}
              theme={theme}
            />
          )}
        </>
      )}
    </>
  );
}
