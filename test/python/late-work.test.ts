import { describe, expect } from "vitest";
import { test } from "../support/project.js";

const HEAD = `import _thread, asyncio, multiprocessing, queue, threading, time
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.pool import ThreadPool
def later(call):
    time.sleep(0.3)
    call()
async def soon(call):
    await asyncio.sleep(0.3)
    call()
def fail():
    raise OSError("no list")
def background_loop():
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop
`;

/** Stands for tqdm and wandb, which leave a thread behind. */
const LIBRARY = `import threading, time
def monitor(): threading.Thread(target=time.sleep, args=(99,)).start()
def call_back(call): threading.Thread(target=lambda: call()).start()
`;

/** The body starts on line 17. */
const writeGrid = (project, body, atImport = "") =>
  project.write("grids/g.py", `${HEAD}def explorer(launcher):\n${body.replace(/^/gm, "    ")}\n${atImport}\n`);

/** Starts the one XP of the grid g, which runs until the test ends. */
async function running(project) {
  project.define().write("site-packages/library.py", LIBRARY).env.PYTHONPATH = project.path("site-packages");
  return (await writeGrid(project, "launcher(wait=True)").json("grid g")).xps[0].sig;
}

describe.concurrent("work that a Python grid did not wait for", () => {
  test("changes nothing if it asks for an XP", async ({ project }) => {
    await running(project);
    for (const body of [
      "threading.Thread(target=later, args=(launcher,)).start()",
      "threading.Thread(target=later, args=(launcher,), daemon=True).start()",
      "threading.Timer(0.3, launcher).start()",
      "threading.Timer(0.1, lambda: threading.Timer(0.2, launcher).start()).start()",
      "_thread.start_new_thread(later, (launcher,))",
      "ThreadPoolExecutor(1).map(later, [int, launcher])",
      "ThreadPoolExecutor().submit(time.sleep, 0.3).add_done_callback(lambda _: later(launcher))",
      "ThreadPool(1).apply_async(later, (launcher,), error_callback=id)",
      "asyncio.run_coroutine_threadsafe(soon(launcher), background_loop())",
      "import library; library.call_back(lambda: later(launcher))",
    ]) {
      const result = await writeGrid(project, `launcher(seed=1)\n${body}`).dora("grid g --no_monitoring");
      expect(result, body).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(/after the explorer had ret/) });
      expect(result.stderr).not.toMatch(/cancelled|submitted|Traceback/i);
    }
    writeGrid(project, "def ask():\n  try: launcher()\n  except Exception: pass\nthreading.Timer(0.2, ask).start()");
    expect((await project.dora("grid g")).stderr).toMatch(/g.py:18: The launcher was called after/);
  });

  test("changes nothing if it fails", async ({ project }) => {
    await running(project);
    for (const [body, atImport] of [
      ["threading.Timer(0.3, fail).start()"],
      ["pass", "threading.Timer(0.3, fail).start()"],
      ["thread = threading.Thread(target=fail); thread.start(); thread.join()"],
      ["with ThreadPoolExecutor() as pool: pool.submit(fail)"],
      ["ThreadPoolExecutor().submit(time.sleep, 0.1).add_done_callback(lambda _: fail())"],
      ["background_loop().call_soon_threadsafe(fail)"],
      ["ThreadPool(1).map_async(later, [fail])"],
      ["ThreadPool(1).imap(later, [fail])"],
      ["async def main(): asyncio.create_task(soon(fail)); await asyncio.sleep(0.5)\nasyncio.run(main())"],
    ]) {
      const result = await writeGrid(project, body, atImport).dora("grid g --no_monitoring");
      expect(result, body).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(/g.py:11: OSError: no list/) });
    }
    writeGrid(project, "multiprocessing.get_context('fork').Process(target=later, args=(launcher,)).start()");
    expect(await project.dora("grid g")).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(/another proc/) });
  });

  test.for([
    ["a thread", "threading.Thread(target=threading.Event().wait, daemon=True).start()"],
    ["a timer", "threading.Timer(99, launcher).start()"],
    ["a pool's task", "ThreadPoolExecutor().submit(time.sleep, 99)"],
    ["an asyncio task", "async def main(): asyncio.create_task(soon(launcher))\nasyncio.run(main())"],
  ])("keeps the dropped XPs while it has %s that has not ended", async ([name, body], { project }) => {
    await running(project);
    const result = await writeGrid(project, `launcher()\n${body}`).ok("grid g --json");
    expect(result.stderr).toContain(`g.py still has ${name} going`);
    expect(JSON.parse(result.stdout)).toMatchObject({ submitted: [expect.any(String)], cancelled: [] });
  });

  test("is not idle workers, handled errors or work that ends", async ({ project }) => {
    const sig = await running(project);
    const body = `import library; library.monitor()
list(POOL.map(lambda seed: launcher(seed=seed), [1, 2]))
POOL.submit(fail).exception()
try: list(POOL.map(later, [fail, fail]))
except OSError: pass
try: ThreadPool(2).map(later, [fail])
except OSError: pass
asyncio.run(soon(launcher))
asyncio.run_coroutine_threadsafe(soon(launcher), background_loop()).result()
async def main(): task = asyncio.create_task(asyncio.sleep(99)); await asyncio.sleep(0); task.cancel()
asyncio.run(main())
todo = queue.Queue()
def work():
    while True: launcher(seed=todo.get()); todo.task_done()
threading.Thread(target=work, daemon=True).start(); todo.put(3); todo.join()
timer = threading.Timer(99, fail); timer.start(); timer.cancel()
threading.Timer(0.2, int).start()`;
    const result = await writeGrid(project, body, "POOL = ThreadPoolExecutor()").ok("grid g --json");
    expect(result.stderr).not.toContain("still has");
    expect(JSON.parse(result.stdout)).toMatchObject({ submitted: { length: 4 }, cancelled: [sig] });
  });
});

test("a watcher takes its winners from the Python files that it began with", async ({ project }) => {
  const write = (seed) =>
    project.write("grids/_seeds.py", `SEED = ${seed}`).write(
      "grids/g.py",
      `from ._seeds import SEED
def explorer(launcher):
    search = launcher.bind(wait=True).search({"lr": {"choice": [0.5]}}, minimize="loss", trials=1)
    for winner in search.best(1): winner(seed=SEED, epochs=${seed})`,
    );
  const watcher = write(5).define().ok("grid g");
  await project.hasStarted(1);
  write(6).write("go");
  expect((await watcher).stdout).toMatch(/seed=5 epochs=5|epochs=5 seed=5/);
  expect(project.starts()).toHaveLength(2);
  expect((await project.json("grid g --dry_run")).xps[1].argv.join(" ")).toContain("seed=6 epochs=6");
});
