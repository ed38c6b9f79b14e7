import fs from "node:fs";
import { dirname, join } from "node:path";
import crc32c from "crc-32/crc32c.js";
import { execaSync } from "execa";
import { PbfWriter } from "pbf";
import { followHistory } from "../../src/store/follow-history.js";
import { MetricFiles } from "../../src/store/metric-files/reader.js";
import { metricSourcesOf } from "../../src/store/metric-files/setting.js";
import { runNow } from "../../src/store/metric-files/steps.js";
import { sigOf, storeXps } from "../results/support.js";
import { needs } from "../support/needs.js";
import { SHARED } from "../support/python.js";

/** Unpacks files that the real libraries wrote, and gives their folder. */
export function realFiles({ project, skip }) {
  const archive = join(SHARED, "metric-files.tgz");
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
export function event(step, values) {
  const writeValue = ([tag, value], pbf) => {
    pbf.writeStringField(1, tag);
    if (typeof value === "number") pbf.writeFloatField(2, value);
    else pbf.writeMessage(8, () => value(pbf), undefined);
  };
  const writeSummary = (entries, pbf) => entries.forEach((entry) => void pbf.writeMessage(1, writeValue, entry));
  const pbf = new PbfWriter();
  pbf.writeVarintField(2, step);
  pbf.writeMessage(5, writeSummary, Object.entries(values));
  return record(pbf.finish());
}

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
  const readAnew = () => runNow(new MetricFiles(folder, sources).read());
  return { folder, write: put("w"), append: put("a"), readAnew, follower: followHistory(folder, sources) };
}
