// Answers the Python client outside a job: in a notebook, or when a decorated main is run directly.
import { serverOf } from "../library/python/calls.js";
import { type LocateRequest, locate, TOOL_CALLS } from "../library/python/tool-calls.js";
import { Channel } from "../project/python/channel.js";
import { type Call, Conversation } from "../project/python/conversation.js";

// The standard output carries the conversation, and what a project file logs is for the user.
globalThis.console = new console.Console(process.stderr);
const python = new Conversation({ channel: new Channel(0, 1), lost: () => process.exit(0) });
// Each call names its main, and opens the project again, since a notebook outlives many edits of the config.
const serve = serverOf(python, TOOL_CALLS);
await python.listen((request) =>
  // The Python client ships in this package, and sends the fields that each call takes.
  request.call === "locate" ? locate(request as Call & LocateRequest) : serve(request),
);
