import crypto from "node:crypto";

export function sha1(text: string | Buffer): string {
  // Node has the faster one-shot call from 20.12.
  return crypto.hash ? crypto.hash("sha1", text, "hex") : crypto.createHash("sha1").update(text).digest("hex");
}
