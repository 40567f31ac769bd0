// The SQLite project's WebAssembly build, called directly. Its JavaScript compiles code as it runs, which a Worker may
// not do. Each `Database` is a new instance with a memory of its own and no file system, so nothing needs closing.
import sqliteModule from "@sqlite.org/sqlite-wasm/sqlite3.wasm";
import { MIB } from "../../contract/limits.ts";
import type { Value } from "../table/table.ts";
// Makes a function pointer of a JavaScript function. This is all of it:
// (module (import "host" "call" (func $call (param i32) (result i32))) (export "call" (func $call)))
import callbackModule from "./callback.wasm";

export const MAX_HEAP_BYTES = 64 * MIB;
const PAGE_BYTES = 65_536;
const INITIAL_HEAP_BYTES = 8 * MIB;
const ENOSYS = 52;
const TRANSIENT = -1;
export const RESULT = { ok: 0, noMemory: 7, interrupted: 9, tooBig: 18, row: 100, done: 101 };
const TYPE = { integer: 1, float: 2, blob: 4, null: 5 };
const LIMIT = { length: 0, attached: 7 };

type Functions<Names extends string, Result> = Record<`sqlite3_${Names}`, (...args: (number | bigint)[]) => Result>;

type Exports = Functions<"open" | "prepare_v2" | "step" | "reset" | "errmsg" | "limit" | "malloc" | "free", number> &
  Functions<`bind_${"null" | "int" | "int64" | "double" | "text"}` | "progress_handler" | "stmt_readonly", number> &
  Functions<`column_${"count" | "name" | "type" | "double" | "text" | "bytes"}` | "initialize", number> &
  Functions<"column_int64", bigint> & { __wasm_call_ctors(): void; __indirect_function_table: WebAssembly.Table };

export class SqliteError extends Error {
  readonly result: number;

  constructor(message: string, result: number) {
    super(message);
    this.result = result;
  }
}

/** Every system call fails, but for those that give memory and the time. */
function importsFor(memory: WebAssembly.Memory): WebAssembly.Imports {
  const view = (): DataView => new DataView(memory.buffer);
  const provided: Record<string, unknown> = {
    memory,
    emscripten_date_now: Date.now,
    emscripten_get_now: Date.now,
    emscripten_resize_heap(bytes: number): boolean {
      if (bytes >>> 0 > MAX_HEAP_BYTES) return false;
      const wanted = Math.min(MAX_HEAP_BYTES, bytes + 2 * MIB);
      memory.grow(Math.ceil((wanted - memory.buffer.byteLength) / PAGE_BYTES));
      return true;
    },
    clock_time_get: (_clock: number, _precision: bigint, at: number) =>
      view().setBigUint64(at, BigInt(Date.now()) * 1_000_000n, true),
    environ_sizes_get(count: number, size: number): void {
      for (const at of [count, size]) view().setUint32(at, 0, true);
    },
    environ_get: () => 0,
    _localtime_js(): never {
      throw new SqliteError("there is no local time here: times are UTC", 1);
    },
  };
  const imports: Record<string, Record<string, unknown>> = {};
  for (const { module, name } of WebAssembly.Module.imports(sqliteModule)) {
    imports[module] = { ...imports[module], [name]: provided[name] ?? (() => (module === "env" ? -ENOSYS : ENOSYS)) };
  }
  return imports as WebAssembly.Imports;
}

const encoder = new TextEncoder();
const decoder = new TextDecoder();

export const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** A statement is its address in SQLite's memory. */
export type Statement = number;

export class Database {
  readonly #memory = new WebAssembly.Memory({
    initial: INITIAL_HEAP_BYTES / PAGE_BYTES,
    maximum: MAX_HEAP_BYTES / PAGE_BYTES,
  });
  readonly #c = new WebAssembly.Instance(sqliteModule, importsFor(this.#memory)).exports as unknown as Exports;
  readonly #db: number;
  /** Room for two pointers that a call gives back. */
  readonly #out: number;
  #scratch = { at: 0, size: 0 };
  #heap = new Uint8Array(this.#memory.buffer);

  constructor() {
    this.#c.__wasm_call_ctors();
    this.#c.sqlite3_initialize();
    this.#out = this.#c.sqlite3_malloc(8);
    this.#write(":memory:");
    const result = this.#c.sqlite3_open(this.#scratch.at, this.#out);
    this.#db = this.#pointer(0);
    this.#check(result);
    this.#c.sqlite3_limit(this.#db, LIMIT.attached, 0);
  }

  /** Growing the memory empties the views of it. */
  get #bytes(): Uint8Array {
    if (this.#heap.length === 0) this.#heap = new Uint8Array(this.#memory.buffer);
    return this.#heap;
  }

  #pointer(index: number): number {
    return new DataView(this.#memory.buffer).getUint32(this.#out + 4 * index, true);
  }

  /** Puts a C string in the scratch space, and gives its length. */
  #write(text: string): number {
    const size = 3 * text.length + 1;
    if (size > this.#scratch.size) {
      this.#c.sqlite3_free(this.#scratch.at);
      this.#scratch = { at: this.#c.sqlite3_malloc(size), size };
      if (this.#scratch.at === 0) throw new SqliteError("out of memory", RESULT.noMemory);
    }
    const { at } = this.#scratch;
    const { written } = encoder.encodeInto(text, this.#bytes.subarray(at, at + size));
    this.#bytes[at + written] = 0;
    return written;
  }

  #read(at: number, length = this.#bytes.indexOf(0, at) - at): string {
    return decoder.decode(this.#bytes.subarray(at, at + length));
  }

  #check(result: number): number {
    if (result === RESULT.ok || result >= RESULT.row) return result;
    throw new SqliteError(this.#read(this.#c.sqlite3_errmsg(this.#db)), result);
  }

  /** The first statement of `sql`, which is 0 if there is none, and the text after it. */
  prepare(sql: string): { statement: Statement; rest: string } {
    this.#write(sql);
    this.#check(this.#c.sqlite3_prepare_v2(this.#db, this.#scratch.at, -1, this.#out, this.#out + 4));
    return { statement: this.#pointer(0), rest: this.#read(this.#pointer(1)) };
  }

  /** Whether it came to a row. */
  step(statement: Statement): boolean {
    return this.#check(this.#c.sqlite3_step(statement)) === RESULT.row;
  }

  /** Gives the first value of each row. */
  run(sql: string): string[] {
    const { statement } = this.prepare(sql);
    const values: string[] = [];
    while (this.step(statement)) values.push(this.cell(statement, 0) ?? "");
    return values;
  }

  insert(statement: Statement, row: Value[]): void {
    const c = this.#c;
    for (let at = 1; at <= row.length; at++) {
      const value = row[at - 1] as Value;
      if (value === null) c.sqlite3_bind_null(statement, at);
      else if (typeof value === "string") {
        const length = this.#write(value);
        this.#check(c.sqlite3_bind_text(statement, at, this.#scratch.at, length, TRANSIENT));
      } else if (typeof value === "bigint") c.sqlite3_bind_int64(statement, at, value);
      else c.sqlite3_bind_double(statement, at, value);
    }
    this.step(statement);
    c.sqlite3_reset(statement);
  }

  isReadOnly(statement: Statement): boolean {
    return this.#c.sqlite3_stmt_readonly(statement) !== 0;
  }

  columnNames(statement: Statement): string[] {
    const length = this.#c.sqlite3_column_count(statement);
    return Array.from({ length }, (_name, at) => this.#read(this.#c.sqlite3_column_name(statement, at)));
  }

  /** A value of the current row, with all the digits that it has. */
  cell(statement: Statement, at: number): string | null {
    const c = this.#c;
    const type = c.sqlite3_column_type(statement, at);
    if (type === TYPE.null) return null;
    if (type === TYPE.integer) return String(c.sqlite3_column_int64(statement, at));
    if (type === TYPE.float) return String(c.sqlite3_column_double(statement, at));
    const [start, length] = [c.sqlite3_column_text(statement, at), c.sqlite3_column_bytes(statement, at)];
    return type === TYPE.blob ? `x'${this.#bytes.subarray(start, start + length).toHex()}'` : this.#read(start, length);
  }

  /** From here on no value may be longer than `valueBytes`, and `shouldStop` is asked every `steps` steps. */
  restrict(valueBytes: number, steps: number, shouldStop: () => boolean): void {
    const { call } = new WebAssembly.Instance(callbackModule, { host: { call: () => Number(shouldStop()) } }).exports;
    const table = this.#c.__indirect_function_table;
    const pointer = table.grow(1);
    table.set(pointer, call);
    this.#c.sqlite3_progress_handler(this.#db, steps, pointer, 0);
    this.#c.sqlite3_limit(this.#db, LIMIT.length, valueBytes);
  }
}
