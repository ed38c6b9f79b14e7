// Tells when the disk is full, or a quota used up.
import fs from "node:fs";
import { join } from "node:path";
import { codeOf } from "./errors.js";
import { bestEffort, removeFile, uniqueToken } from "./files.js";

/** Whether an error means a full disk or a used-up quota. Node may know the second only by its number. */
export function isOutOfRoom(error: unknown): boolean {
  return /^(ENOSPC|EDQUOT|Unknown system error -(122|69))$/.test(codeOf(error) ?? "");
}

/** For the `catch` of a write that may be lost on a full disk. Throws any other error again. */
export function ifFull(error: unknown): void {
  if (!isOutOfRoom(error)) throw error;
}

/** Whether `folder` takes a small file of this size. Only a write can tell, since a quota does not show as a full disk. */
export function hasRoom(folder: string, bytes: number): boolean {
  const path = join(folder, `${uniqueToken()}.tmp`);
  try {
    fs.writeFileSync(path, Buffer.alloc(bytes, 1));
    return true;
  } catch (error) {
    return !isOutOfRoom(error);
  } finally {
    bestEffort(() => removeFile(path));
  }
}
