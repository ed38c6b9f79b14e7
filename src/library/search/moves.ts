// What a command must tell its user if it keeps an order that differs from what it would have ordered itself.
import { storesAlike } from "../../base/files.js";
import { shortList } from "../../base/text.js";
import type { Workspace } from "../../project/workspace.js";
import type { Request } from "../../reconcile/pass.js";
import { Mirror } from "../../snapshot/mirror.js";
import { editedSince } from "../../snapshot/moved-on.js";
import type { Order } from "../../store/orders.js";

/** Each text says how the search goes on, such as "on the scheduler slurm". */
export async function movesSince(order: Order, project: Workspace, request: Request): Promise<string[]> {
  const { code, origin, settings } = order;
  const edited = code.clone ? await editedSince(project, code.clone) : [];
  const saved = [code.commit?.slice(0, 10), code.snapshot].filter(Boolean).join("+");
  const wouldSave = Boolean((request.gitSave ?? project.settings.gitSave) || Mirror.around(project.folder));
  const [queue, todaysQueue] = [{}, project.settings.local].map((own) => ({
    ...settings.local,
    ...own,
    gpus: undefined,
  }));
  const moves = [
    edited.length > 0 && `on the code of ${saved}, though the working tree has moved on (${shortList(edited, 3)})`,
    wouldSave && !code.clone && "from the working tree, though gitSave is set",
    !wouldSave && code.clone && "from saved code, though gitSave is off",
    project.folder !== origin.folder && `for the project in ${origin.folder}`,
    project.otherMain !== origin.mainModule && `with ${origin.mainModule ?? "the project's own main"}`,
    project.schedulers.choice().name !== settings.scheduler && `on the scheduler ${settings.scheduler}`,
    settings.local && !storesAlike(queue, todaysQueue) && "with the earlier `local` settings",
    settings.interpreter !== project.interpreter?.() && settings.interpreter && `with ${settings.interpreter}`,
  ];
  return moves.flatMap((move) => move || []);
}
