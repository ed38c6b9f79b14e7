// What this side asks of the agent, which is this same release started on the remote.

/** Paths are relative to the root of the repository, and so to the remote's folder. */
export interface RemotePlace {
  /** Where to start: the first of these that exists. */
  folders: string[];
  /** For -P. */
  package?: { path: string } | { name: string } | undefined;
  env: Record<string, string>;
}

export interface FetchChoice {
  sigs: string[];
  grid: string | undefined;
  all: boolean;
}

export interface RunRequest {
  kind: "run";
  place: RemotePlace;
  args: string[];
  onTerminal: boolean;
  /** Whether the command should go on if the connection drops. */
  outlivesConnection: boolean;
}

export interface FetchRequest {
  kind: "fetch";
  place: RemotePlace;
  remote: string;
  choice: FetchChoice;
}

export type AgentRequest = RunRequest | { kind: "receive" } | FetchRequest;

/** What a command without a terminal is sent while it runs. Input is base64, and null at its end. */
export type Control = { input: string | null } | { signal: NodeJS.Signals };
