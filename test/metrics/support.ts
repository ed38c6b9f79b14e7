import fs from "node:fs";
import { dirname, join } from "node:path";
import crc32 from "crc-32";
import crc32c from "crc-32/crc32c.js";
import { execaSync } from "execa";
import { PbfWriter } from "pbf";
import { runNow, runSoon } from "../../src/history/files/file-work.js";
import { HistoryFollower } from "../../src/history/source.js";
import { recordStart } from "../../src/history/starts.js";
import { Summaries } from "../../src/history/summaries.js";
import { Selection } from "../../src/results/selection.js";
import { metricSourcesOf } from "../../src/store/metrics-setting.js";
import { Store } from "../../src/store/store.js";
import { sigOf, storeXps } from "../results/support.js";
import { needs } from "../support/needs.js";
import { SHARED } from "../support/python.js";

/** Unpacks files that the real libraries wrote, and gives their folder. */
export function realFiles({ project, skip }, name = "metric-files.tgz") {
  const archive = join(SHARED, name);
  needs({ skip }, !fs.existsSync(archive) && archive);
  const folder = join(project.root, "real");
  fs.mkdirSync(folder);
  execaSync("tar", ["xzf", archive, "-C", folder]);
  return folder;
}

function withChecksum(bytes) {
  const [sum, tail] = [crc32c.buf(bytes), Buffer.alloc(4)];
  tail.writeUInt32LE((((sum >>> 15) | (sum << 17)) + 0xa282ead8) >>> 0);
  return Buffer.concat([bytes, tail]);
}

export function record(bytes) {
  const length = Buffer.alloc(8);
  length.writeUInt32LE(bytes.length);
  return Buffer.concat([withChecksum(length), withChecksum(bytes)]);
}

/** One record of an event file. A value is a number, or a function that writes the fields of a tensor. */
export function event(step, values, time = undefined) {
  const writeValue = ([tag, value], pbf) => {
    pbf.writeStringField(1, tag);
    if (typeof value === "number") pbf.writeFloatField(2, value);
    else pbf.writeMessage(8, () => value(pbf), undefined);
  };
  const writeSummary = (entries, pbf) => entries.forEach((entry) => void pbf.writeMessage(1, writeValue, entry));
  const pbf = new PbfWriter();
  if (time !== undefined) pbf.writeDoubleField(1, time);
  pbf.writeVarintField(2, step);
  pbf.writeMessage(5, writeSummary, Object.entries(values));
  return record(pbf.finish());
}

/** A run file of wandb, with one record for each row. It must fit one block. */
export function wandbFile(rows) {
  const writeItem = ([key, value], pbf) => {
    pbf.writeStringField(1, key);
    pbf.writeStringField(16, JSON.stringify(value));
  };
  const chunks = rows.map((row) => {
    const pbf = new PbfWriter();
    pbf.writeMessage(
      2,
      (items) => items.forEach((item) => void pbf.writeMessage(1, writeItem, item)),
      Object.entries(row),
    );
    const [head, bytes] = [Buffer.alloc(6), Buffer.concat([Buffer.of(1), pbf.finish()])];
    head.writeInt32LE(crc32.buf(bytes));
    head.writeUInt16LE(bytes.length - 1, 4);
    return Buffer.concat([head, bytes]);
  });
  return Buffer.concat([Buffer.from(":W&B\xe1\xbe\0", "latin1"), ...chunks]);
}

/** The events of one metric, at steps from `first` on. */
export const scalars = (tag, values, first = 0, stride = 1) =>
  values.map((value, at) => event(first + at * stride, { [tag]: value }));

export const eventsAt = (second) => `events.out.tfevents.${second}.host`;

/** A stored XP with no history, and ways to write its files and read them. */
export function bareXp(project, setting = undefined, number = 0) {
  const folder = storeXps(project, [{ config: { number } }], number).xp(sigOf(number));
  const sources = metricSourcesOf(setting);
  const put =
    (flag) =>
    (name, ...parts) => {
      fs.mkdirSync(dirname(join(folder.path, name)), { recursive: true });
      fs.writeFileSync(join(folder.path, name), Buffer.concat(parts.map((part) => Buffer.from(part))), { flag });
    };
  const store = new Store(folder.dir, sources);
  const readAnew = () => {
    const { history, watch } = runNow(new HistoryFollower({ store }, folder).read());
    return { entries: history.entries(), problem: history.problem, history, watch };
  };
  const following = new HistoryFollower({ store }, folder);
  const follow = async () => (await runSoon(following.read())).history;
  let starts = 0;
  return {
    folder,
    write: put("w"),
    append: put("a"),
    readAnew,
    follow,
    follower: { read: async () => (await follow()).entries() },
    /** What a table knows of it. */
    skim: async () => new Summaries({ store }).of(folder),
    /** Leaves what a runner does when its job starts. */
    start() {
      if (starts === 0)
        put("w")(".dora/attempts/1.report.json", '{"version":1,"state":"completed","recordsStarts":true}');
      recordStart(folder, sources, { isFirst: starts++ === 0 });
    },
    /** The values of these expressions, as `dora query` gives them. */
    async ask(...columns) {
      const table = (await Selection.read({ store, project: undefined }, [folder.sig])).table({ columns });
      return table.columns.map((title) => table.rows[0][title]);
    },
  };
}

export const shell = (project, script, settings = "") =>
  project
    .write("job.sh", script)
    .write("dora.config.js", `export default { config: { seed: 0 }, command: ["sh", "job.sh"], ${settings} };`);
