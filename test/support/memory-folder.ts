/** A filesystem in memory that fails on request, and that loses and tears whatever was not synced. */
const failure = (code) => Object.assign(new Error(`${code}: injected`), { code });
const EMPTY = Buffer.alloc(0);
const WRITING = new Set(["create", "append", "truncate", "rename", "remove"]);

const newFile = (data = EMPTY) => ({ data, durable: data, dropped: [], syncFailed: false });

export class MemoryFolder {
  path = "memory";
  capacityBytes = 1e9;
  /** Hidden from `space()`, as a quota is. */
  quotaBytes = Infinity;
  readOnly = false;
  /** A disk that only claims to sync, to show that a test notices. */
  ignoresSync = false;
  /** Called before each operation. It may throw, or return a promise to stall it. */
  before = (_operation, _name) => undefined;
  syncsAfterFailure = 0;
  openFiles = 0;
  #files = new Map();
  /** For each name changed since the folder was synced, every file that it has stood for. */
  #unsyncedNames = new Map();
  #subfolders = new Map();
  #dead = false;

  names = (pattern = /./) => [...this.#files.keys()].filter((name) => pattern.test(name)).sort();
  read = (name) => Buffer.from(this.#files.get(name).data);
  put = (name, data) => void this.#files.set(name, newFile(Buffer.from(data)));
  delete = (name) => void this.#files.delete(name);

  get usedBytes() {
    return [...this.#files.values()].reduce((sum, { data }) => sum + data.length, 0);
  }

  /** Makes the next `times` such operations fail. */
  fail(operation, code, times = 1) {
    let left = times;
    this.before = (asked) => {
      if (asked === operation && left-- > 0) throw failure(code);
    };
  }

  /** Ends this folder, and gives the one that the next boot finds. */
  afterPowerCut(random) {
    this.#dead = true;
    const next = new MemoryFolder();
    Object.assign(next, { capacityBytes: this.capacityBytes, ignoresSync: this.ignoresSync });
    const pick = (items) => items[random(items.length)];
    for (const name of new Set([...this.#files.keys(), ...this.#unsyncedNames.keys()])) {
      const file = pick([...(this.#unsyncedNames.get(name) ?? []), this.#files.get(name)]);
      if (!file) continue;
      const kept = Math.min(file.durable.length, file.data.length);
      const tail = Buffer.from(file.data.subarray(kept));
      const cutAt = random(tail.length);
      const left = pick([
        () => EMPTY,
        () => tail,
        () => tail.subarray(0, cutAt),
        () => tail.fill(0, cutAt),
        () => tail.fill(0, 0, cutAt),
        () => tail.fill(0),
      ])();
      next.put(name, Buffer.concat([file.durable, left]));
    }
    for (const [name, folder] of this.#subfolders) next.#subfolders.set(name, folder.afterPowerCut(random));
    return next;
  }

  /** It loses power with this one, and has faults and room of its own. */
  subfolder(name) {
    if (!this.#subfolders.has(name)) this.#subfolders.set(name, new MemoryFolder());
    return this.#subfolders.get(name);
  }

  async list() {
    await this.#begin("list");
    return this.names();
  }

  async sizeOf(name) {
    await this.#begin("size", name);
    return this.#existing(name).data.length;
  }

  async open(name) {
    await this.#begin("open", name);
    const file = this.#existing(name);
    this.openFiles++;
    return {
      bytes: file.data.length,
      read: async (position, length) => {
        await this.#begin("read", name, [position, position + length]);
        return Buffer.from(file.data.subarray(position, position + length));
      },
      close: async () => void this.openFiles--,
    };
  }

  async create(name) {
    await this.#begin("create", name);
    const file = newFile();
    this.#link(name, file);
    this.openFiles++;
    return {
      append: async (bytes) => {
        await this.#begin("append", name);
        const room = Math.max(0, Math.min(this.capacityBytes, this.quotaBytes) - this.usedBytes);
        file.data = Buffer.concat([file.data, bytes.subarray(0, room)]);
        if (room < bytes.length) throw failure("ENOSPC");
      },
      sync: () => this.#syncFile(name, file),
      truncate: async (bytes) => {
        await this.#begin("truncate", name);
        file.data = file.data.subarray(0, bytes);
      },
      close: async () => void this.openFiles--,
    };
  }

  async rename(from, to) {
    await this.#begin("rename", from);
    this.#link(to, this.#existing(from));
    this.#link(from, undefined);
  }

  async remove(name) {
    await this.#begin("remove", name);
    this.#link(name, undefined);
  }

  async sync() {
    await this.#begin("sync-folder");
    this.#unsyncedNames.clear();
  }

  async space() {
    await this.#begin("space");
    return { freeBytes: Math.max(0, this.capacityBytes - this.usedBytes), totalBytes: this.capacityBytes };
  }

  /** As on Linux, the pages of a failed fsync are never written, though a later one succeeds. */
  async #syncFile(name, file) {
    if (file.syncFailed) this.syncsAfterFailure++;
    try {
      await this.#begin("sync", name);
    } catch (error) {
      file.syncFailed = true;
      file.dropped.push([file.durable.length, file.data.length]);
      throw error;
    }
    if (this.ignoresSync) return;
    file.durable = Buffer.from(file.data);
    for (const [start, end] of file.dropped) file.durable.subarray(start, end).fill(0);
  }

  async #begin(operation, name, span) {
    if (!this.#dead) await this.before(operation, name, span);
    if (this.#dead) throw failure("EPOWER");
    if (this.readOnly && WRITING.has(operation)) throw failure("EROFS");
  }

  #existing(name) {
    if (!this.#files.has(name)) throw failure("ENOENT");
    return this.#files.get(name);
  }

  #link(name, file) {
    this.#unsyncedNames.set(name, [...(this.#unsyncedNames.get(name) ?? []), this.#files.get(name)]);
    if (file) this.#files.set(name, file);
    else this.#files.delete(name);
  }
}
