import { createHash } from "node:crypto";
import fs from "node:fs";
import { packageFile } from "../../base/package-files.js";
import type { Frozen } from "../protocol.js";

const ICON = `<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'><rect width='16' height='16' rx='4' fill='#4f5bd5'/><path d='M3 11l3.3-6 3.4 5L13 4.5' fill='none' stroke='#fff' stroke-width='1.6' stroke-linejoin='round'/></svg>`;

const built = (name: string): string => fs.readFileSync(packageFile(`dist/page/${name}`), "utf8");
const digestOf = (text: string): string => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/** The whole page in one document, which may run no other script and reach no other server. */
export function pageHtml(frozen?: Frozen): string {
  const [script, style] = [built("main.js"), built("main.css")];
  const server = frozen ? "" : " 'self'; connect-src 'self'";
  const policy = `default-src 'none'; base-uri 'none'; form-action 'none'; script-src ${digestOf(script)}; style-src ${digestOf(style)}; img-src data:${server}`;
  // With no < in it, no value can end the element.
  const data = frozen && JSON.stringify(frozen).replaceAll("<", "\\u003c");
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="referrer" content="no-referrer">
<title>Dora</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(ICON)}">
<style>${style}</style>
</head>
<body>
<noscript>This page needs JavaScript.</noscript>
<div id="app"></div>
${data ? `<script id="frozen" type="application/json">${data}</script>` : ""}
<script>${script}</script>
</body>
</html>
`;
}
