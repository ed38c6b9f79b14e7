import { freePort } from "../base/ports.js";
import type { Rank } from "./host.js";

/** The ranks of an XP that has no other node than this one. */
export async function ranksOnOneNode(worldSize: number): Promise<Rank[]> {
  const shared = { worldSize, localWorldSize: worldSize, masterAddr: "127.0.0.1", masterPort: await freePort() };
  return Array.from({ length: worldSize }, (_, rank) => ({ ...shared, rank, localRank: rank, nodeRank: 0 }));
}
