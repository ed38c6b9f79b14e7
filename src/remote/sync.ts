// Brings a mirror in line with a working tree. `sendCode` runs here, and `receiveCode` on the remote.
import fs from "node:fs";
import { join } from "node:path";
import { DoraError } from "../base/errors.js";
import { bestEffort, ifPresent } from "../base/files.js";
import { sha1 } from "../base/hash.js";
import { Claim } from "../snapshot/claim.js";
import { contentOf, describeFiles, digestOf, foldersAbove } from "../snapshot/file-states.js";
import { git } from "../snapshot/git.js";
import { type Mirror, type SentTree, stampOf } from "../snapshot/mirror.js";
import { hashOf, type TrackedFile } from "../snapshot/originals.js";
import type { WorkingTree } from "../snapshot/working-tree.js";
import type { Wire } from "./wire.js";

/** Gives the number of files whose content was sent. */
export async function sendCode(wire: Wire, { root, commit, files, changed }: WorkingTree): Promise<number> {
  const firstCommits = commit
    ? (await git(root, ["rev-list", "--max-parents=0", commit, "--"])).trim().split("\n")
    : [];
  await wire.send({ commit, files, changed, origin: { root, firstCommits } } satisfies SentTree);
  const { lacking } = await wire.receive<{ lacking: string[] }>();
  const offered = new Set(files.map(({ path }) => path));
  for (const path of lacking) {
    const fd = offered.has(path) ? ifPresent(() => fs.openSync(join(root, path), "r")) : undefined;
    if (fd === undefined) await wire.sendContent(Buffer.alloc(0));
    else await wire.sendFile(fd).finally(() => fs.closeSync(fd));
  }
  await wire.receive();
  return lacking.length;
}

const keyOf = (file: TrackedFile): string => `${file.path}\0${contentOf(file)}`;

/** Whether the mirror has just the tree named `stamp`. */
export async function isIntact(mirror: Mirror, stamp: string): Promise<boolean> {
  const record = mirror.read();
  if (!record || record.replaced || stampOf(record) !== stamp) return false;
  const paths = record.files.map(({ path }) => path);
  return digestOf(await describeFiles(mirror.root, paths)) === digestOf(record.files);
}

function refuseOtherProject(mirror: Mirror, { origin }: SentTree): void {
  const before = mirror.read()?.origin;
  if (!before || before.root === origin.root || before.firstCommits.length === 0) return;
  if (!origin.firstCommits.some((commit) => before.firstCommits.includes(commit)))
    throw new DoraError(`${mirror.root} holds another project, from ${before.root}. Give this one its own \`folder\`.`);
}

/** All below `path` if it is a folder, less what Python compiled. */
function filesBelow(root: string, path: string): string[] {
  if (!ifPresent(() => fs.lstatSync(join(root, path)))?.isDirectory()) return [];
  return fs.readdirSync(join(root, path), { withFileTypes: true }).flatMap((entry) => {
    const inner = `${path}/${entry.name}`;
    return entry.name === "__pycache__" ? [] : entry.isDirectory() ? filesBelow(root, inner) : inner;
  });
}

/** What must go and what must come. Throws if that would lose anything that we did not write. */
async function planChange(mirror: Mirror, { files }: SentTree): Promise<{ old: TrackedFile[]; fresh: TrackedFile[] }> {
  const { root } = mirror;
  const record = mirror.read();
  const ours = [...(record?.files ?? []), ...(record?.replaced ?? [])];
  const paths = files.map(({ path }) => path);
  const present = await describeFiles(root, [...ours.map(({ path }) => path), ...paths, ...foldersAbove(paths)]);
  const [wanted, written, there] = [new Set(files.map(keyOf)), new Set(ours.map(keyOf)), new Set(present.map(keyOf))];
  const old = present.filter((file) => !wanted.has(keyOf(file)));
  const fresh = files.filter((file) => !there.has(keyOf(file)));

  const leaving = new Set(old.map(({ path }) => path));
  const isBehindOld = (path: string): boolean => foldersAbove([path]).some((folder) => leaving.has(folder));
  const inTheWay = fresh.flatMap(({ path }) => (isBehindOld(path) ? [] : filesBelow(root, path)));
  const byHand = [
    ...old.flatMap((file) => (written.has(keyOf(file)) ? [] : file.path)),
    ...inTheWay.filter((path) => !leaving.has(path)),
  ];
  if (byHand.length === 0) return { old, fresh };
  const lines = [...byHand.slice(0, 20), ...(byHand.length > 20 ? [`and ${byHand.length - 20} more`] : [])];
  throw new DoraError(
    `Nothing was sent or run, because these were edited or made by hand in ${root}:\n  ${lines.join("\n  ")}\n` +
      "Copy them to your own tree to keep the edits, or delete them on the remote to have them sent again.",
  );
}

/** No file is replaced before all have arrived, and a sync that is cut short is finished by the next one. */
export async function receiveCode(wire: Wire, mirror: Mirror): Promise<void> {
  const shipment = await wire.receive<SentTree>();
  refuseOtherProject(mirror, shipment);
  const lacking = (await planChange(mirror, shipment)).fresh.flatMap((file) => ("hash" in file ? file : []));
  fs.rmSync(mirror.inbox, { recursive: true, force: true });
  fs.mkdirSync(mirror.inbox);
  const draftOf = ({ path }: TrackedFile): string => join(mirror.inbox, sha1(path));
  await wire.send({ lacking: lacking.map(({ path }) => path) });
  for (const file of lacking) await wire.receiveFile(draftOf(file), file.mode);
  const moved = lacking.find((file) => hashOf(draftOf(file)) !== file.hash);
  if (moved)
    throw new DoraError(
      `${moved.path} changed while it was sent. Run the command again, or have git ignore that file.`,
    );

  // Someone may have edited a file during the transfer.
  const { old, fresh } = await planChange(mirror, shipment);
  const at = (path: string): string => join(mirror.root, path);
  for (const claim of Claim.allOn(mirror))
    for (const file of old) if ("hash" in file) claim.setAside(mirror.root, file.path);
  mirror.beginChange(shipment, old);
  const staying = new Set(fresh.map(({ path }) => path));
  const gone = old.flatMap(({ path }) => (staying.has(path) ? [] : path));
  for (const path of gone) fs.unlinkSync(at(path));
  for (const folder of foldersAbove(gone).reverse()) bestEffort(() => fs.rmdirSync(at(folder)));
  for (const folder of foldersAbove(staying)) fs.mkdirSync(at(folder), { recursive: true });
  for (const file of fresh) {
    if ("link" in file) fs.symlinkSync(file.link, draftOf(file));
    // The plan has shown that such a folder holds nothing of value.
    if (ifPresent(() => fs.lstatSync(at(file.path)))?.isDirectory()) fs.rmSync(at(file.path), { recursive: true });
    fs.renameSync(draftOf(file), at(file.path));
  }
  mirror.endChange(shipment, stampOf(shipment));
  await wire.send({});
}
