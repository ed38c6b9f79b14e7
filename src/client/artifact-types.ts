import fs from "node:fs";
import { isRecord } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { suggestOrList } from "../base/text.js";
import { numericJson, parseList } from "../config/json.js";
import { type Artifact, CHECKPOINT, findArtifact } from "../store/artifacts.js";
import { readCheckpoint } from "../store/checkpoints.js";
import type { XpFolder } from "../store/xp-folder.js";
import { type ArtifactType, registeredTypes } from "./artifact-registry.js";
import { decodeNpy, encodeNpy } from "./npy.js";

// Saving is synchronous, so that it also happens in a loop that never awaits. These start only when they are used.
const png = (): typeof import("fast-png") => require("fast-png");
const v8 = (): typeof import("node:v8") => require("node:v8");

function bytesOf(value: unknown): Uint8Array {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  if (value instanceof ArrayBuffer) return new Uint8Array(value);
  throw new DoraError("A bytes artifact is a Buffer, a typed array or an ArrayBuffer.");
}

function textOf(value: unknown): string {
  if (typeof value !== "string") throw new DoraError('A text artifact is a string. For an object, use "json".');
  return value;
}

function pngOf(value: unknown): Uint8Array {
  if (value instanceof Uint8Array && Buffer.from(value.subarray(1, 4)).toString() === "PNG") return value;
  const { width, height, data } = isRecord(value) ? value : {};
  const isPixels = data instanceof Uint8Array || data instanceof Uint8ClampedArray || data instanceof Uint16Array;
  const isImage = isPixels && typeof width === "number" && typeof height === "number";
  const channels = isImage ? data.length / (width * height) : 0;
  if (!isImage || ![1, 2, 3, 4].includes(channels)) {
    throw new DoraError(
      "An image is the bytes of a PNG, or { width, height, data } with a Uint8Array of 1 to 4 values for each pixel.",
    );
  }
  return png().encode({ width, height, data, channels, depth: data instanceof Uint16Array ? 16 : 8 });
}

function inMemory(
  encode: (value: unknown) => string | Uint8Array,
  decode: (bytes: Buffer, path: string) => unknown,
): ArtifactType {
  return {
    save: (value, path) => fs.writeFileSync(path, encode(value)),
    load: (path) => decode(fs.readFileSync(path), path),
  };
}

const BUILT_IN = new Map(
  Object.entries({
    // In brackets, since a long integer is only recognised inside a document.
    json: inMemory(numericJson, (bytes) => parseList(`[${bytes}]`)[0]),
    text: inMemory(textOf, String),
    bytes: inMemory(bytesOf, (bytes) => bytes),
    image: inMemory(pngOf, (bytes) => png().decode(bytes)),
    npy: inMemory(encodeNpy, decodeNpy),
    v8: inMemory(
      (value) => v8().serialize(value),
      (bytes) => v8().deserialize(bytes),
    ),
  }),
);

export function artifactType(name: string): ArtifactType {
  const type = BUILT_IN.get(name) ?? registeredTypes.get(name);
  if (type) return type;
  if (name === "pickle" || name === "torch") throw new DoraError(`The artifact type "${name}" is for Python only.`);
  const hint = suggestOrList(String(name), [...BUILT_IN.keys(), ...registeredTypes.keys()]);
  throw new DoraError(`There is no artifact type "${name}".${hint} Add your own with registerArtifactType.`);
}

/** A function that writes `value` to the path that it is given. */
export function saverOf(value: unknown, type: string): (path: string) => void {
  const codec = artifactType(type);
  return (path) => {
    const result: unknown = codec.save(value, path);
    if (!(result instanceof Promise)) return;
    result.catch(() => {});
    throw new DoraError(`The save function of "${type}" must not be async: the file is taken as soon as it returns.`);
  };
}

export function loadArtifact(xp: XpFolder, artifacts: readonly Artifact[], name: string, type?: string): unknown {
  const found = findArtifact(artifacts, name, type);
  const artifact = found?.type === CHECKPOINT ? readCheckpoint(xp, found.name) : found;
  if (artifact) return artifactType(artifact.type).load(artifact.path);
  const names = artifacts.filter((item) => (type ?? item.type) === item.type).map((item) => item.name);
  throw new DoraError(`${xp.sig} has no ${type ? `${type} ` : ""}artifact "${name}".${suggestOrList(name, names)}`);
}
