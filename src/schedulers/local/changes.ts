import fs from "node:fs";

/**
 * Tells when this host adds a file to some folders or takes one away, at no cost to a network disk.
 * It is only a hint: what other hosts do does not show.
 */
export class Changes {
  private readonly watchers: fs.FSWatcher[] = [];
  private hasNews = true;
  private isBlind = false;

  constructor(folders: readonly string[]) {
    try {
      for (const folder of folders) {
        const watcher = fs.watch(folder, (event) => (this.hasNews ||= event === "rename"));
        this.watchers.push(watcher.on("error", () => (this.isBlind = true)));
      }
    } catch {
      // The system allows each user only so many watches.
      this.isBlind = true;
    }
  }

  /** Whether anything may have changed since the last call. */
  take(): boolean {
    const { hasNews } = this;
    this.hasNews = false;
    return hasNews || this.isBlind;
  }

  close(): void {
    for (const watcher of this.watchers) watcher.close();
  }
}
