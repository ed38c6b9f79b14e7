import { parsePlain } from "../../../config/json.js";
import type { Curves, Detail, Sheet, SheetRequest, Status } from "../../protocol.js";

/** Each call gives the present answer, or nothing if that is the same as the last one. */
export type Feed<T> = (signal: AbortSignal) => Promise<T | undefined>;

/** Where the page's data comes from. */
export interface Source {
  /** Set for an exported file, in which nothing changes. */
  exportedAt?: string;
  sheet(request: SheetRequest): Feed<Sheet>;
  /** With no `sigs`, those of every XP. Fewer curves have more points. */
  curves(metric: string, sigs: readonly string[]): Feed<Curves>;
  detail(sig: string): Feed<Detail>;
  /** Gives nothing unless the page is of a whole project. */
  status: () => Feed<Status>;
}

function feed<T>(route: string, pairs: string[][], parse: (text: string) => unknown = parsePlain): Feed<T> {
  const query = new URLSearchParams([["token", new URLSearchParams(location.search).get("token") ?? ""], ...pairs]);
  let last: string | undefined;
  return async (signal) => {
    const response = await fetch(`${route}?${query}`, { signal }).catch(() => {
      throw new Error("dora ui does not answer. It was stopped, or the ssh tunnel is closed.");
    });
    const text = await response.text();
    if (!response.ok) throw new Error(text);
    const revision = response.headers.get("Dora-Revision");
    if (revision !== null) query.set("since", revision);
    if (response.status === 204 || text === last) return undefined;
    last = text;
    // The server that sent this page answers each route with its type in protocol.ts.
    return parse(text) as T;
  };
}

export const SERVER: Source = {
  sheet: ({ filter, columns }) => feed("sheet", [["filter", filter], ...columns.map((name) => ["column", name])]),
  curves: (metric, sigs) => feed("curves", [["metric", metric], ...sigs.map((sig) => ["sig", sig])], JSON.parse),
  detail: (sig) => feed("xp", [["sig", sig]]),
  status: () => feed("status", [], JSON.parse),
};
