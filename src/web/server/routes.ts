import fs from "node:fs";
import { modifiedAt } from "../../base/files.js";
import { numericJson } from "../../config/json.js";
import { curvesOf } from "../curves.js";
import { sheetOf } from "../sheet.js";
import type { Board } from "./board.js";
import { detailOf, imagesOf } from "./detail.js";
import { pageHtml } from "./html.js";

export interface Reply {
  status: number;
  type: string;
  body: string | Buffer;
  /** The page sends it back as `since`, and gets no body if nothing has changed. */
  revision?: number;
}

export const refusal = (status: number, body: string): Reply => ({ status, type: "text/plain; charset=utf-8", body });
const json = (body: string): Reply => ({ status: 200, type: "application/json", body });
const LOG_BYTES = 2 ** 16;

async function ifChanged(board: Board, query: URLSearchParams, answer: () => string): Promise<Reply> {
  // A page's first question is answered at once, and its next one catches up.
  if (query.has("since")) await board.refresh();
  const { revision } = board;
  return { ...(query.get("since") === String(revision) ? refusal(204, "") : json(answer())), revision };
}

const absent = (query: URLSearchParams): Reply => refusal(404, `There is no XP ${query.get("sig")} on this page.`);

/** A request names XPs and artifacts that the board knows, and never a path. */
export const ROUTES: Record<string, (board: Board, query: URLSearchParams) => Reply | Promise<Reply>> = {
  "/": () => ({ status: 200, type: "text/html; charset=utf-8", body: pageHtml() }),

  "/sheet": (board, query) =>
    ifChanged(board, query, () => {
      const request = { filter: query.get("filter") ?? "", columns: query.getAll("column") };
      return numericJson(sheetOf(board.xps, board.heading, request));
    }),

  "/curves": (board, query) =>
    ifChanged(board, query, () => {
      const sigs = new Set(query.getAll("sig"));
      const xps = board.xps.filter((xp) => sigs.size === 0 || sigs.has(xp.sig));
      return JSON.stringify(curvesOf(xps, query.get("metric") ?? ""));
    }),

  async "/status"(board) {
    const status = await board.status();
    return status ? json(JSON.stringify(status)) : refusal(204, "");
  },

  "/xp"(board, query) {
    const xp = board.find(query.get("sig") ?? "");
    if (!xp) return absent(query);
    const sourceOf = ({ name, path }: { name: string; path: string }): string => {
      const image = { token: query.get("token") ?? "", sig: xp.sig, name, at: String(modifiedAt(path)) };
      return `image?${new URLSearchParams(image)}`;
    };
    return json(numericJson(detailOf(board.project, xp, { logBytes: LOG_BYTES, sourceOf })));
  },

  "/image"(board, query) {
    const xp = board.find(query.get("sig") ?? "");
    if (!xp) return absent(query);
    const image = imagesOf(board.project, xp).find(({ name }) => name === query.get("name"));
    if (!image) return refusal(404, "The XP has no such image.");
    return { status: 200, type: "image/png", body: fs.readFileSync(image.path) };
  },
};
