/**
 * Reads the files of a configuration for the daemon. It waits for a file that is still being written, and gives up on
 * one that does not answer, such as a FIFO without a writer or a file on a stalled mount.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { getSystemErrorMap } from 'node:util';
import { addon, type FileContent } from '../dataplane/addon.js';

/** How many milliseconds one file may take: at most, and when another reload or a signal to stop is waiting. */
const timeLimits = { usual: 10_000, whenOthersWait: 1000 };
/** How many milliseconds a file must have been unchanged, by whether the kernel says that nobody is writing it. */
const quietTimes = { confirmed: 250, unconfirmed: 1000 };
const pollInterval = 50;
/** A read on a stalled mount cannot be cancelled, and keeps its thread. One path may have this many. */
const mostStuckReads = 4;

export interface ReadOptions {
  /** Ends the wait at once. */
  signal?: AbortSignal;
  /** While this holds, a file is given less time. */
  othersWait?: () => boolean;
  /** When the time is over, take a file that has stopped changing although a program still has it open for writing. */
  acceptsOpenFile?: boolean;
}

const readsUnderWay = new Map<string, number>();

function systemError({ error, call }: FileContent, path: string): Error {
  const [code, text] = getSystemErrorMap().get(-error) ?? [`errno ${error}`, 'unknown error'];
  return Object.assign(new Error(`${code}: ${text}, ${call} '${path}'`), { code });
}

/** Gives nothing if `givenUp` holds before the file has answered. */
function readOnce(path: string, limit: number, givenUp: () => boolean): Promise<FileContent | undefined> {
  const count = (change: number) => {
    const reads = (readsUnderWay.get(path) ?? 0) + change;
    if (reads > 0) readsUnderWay.set(path, reads);
    else readsUnderWay.delete(path);
  };
  return new Promise((resolve) => {
    if ((readsUnderWay.get(path) ?? 0) >= mostStuckReads) return resolve(undefined);
    const reading = addon().readFile(path, limit, (content) => {
      count(-1);
      clearInterval(watch);
      resolve(content);
    });
    count(1);
    const watch = setInterval(() => {
      if (!givenUp()) return;
      clearInterval(watch);
      reading.cancel();
      resolve(undefined);
    }, pollInterval);
  });
}

/** The wait for a file has been given up. */
export class ReadTimeout extends Error {}

/** Throws if the file cannot be read, is longer than `limit`, or is not complete in time. */
export async function readSettled(path: string, limit: number, options: ReadOptions = {}): Promise<Buffer> {
  const began = performance.now();
  const overdue = (hurried: boolean) =>
    options.signal?.aborted === true ||
    performance.now() - began > (hurried ? timeLimits.whenOthersWait : timeLimits.usual);
  let last: { content: FileContent; since: number } | undefined;
  for (;;) {
    const readBegan = performance.now();
    // The reload that waits would find the same half-written file, so only a read that hangs is cut short for it.
    const hangs = () => performance.now() - readBegan > timeLimits.whenOthersWait / 2;
    const content = await readOnce(
      path,
      limit,
      () => options.signal?.aborted === true || (hangs() && overdue(options.othersWait?.() ?? false)),
    );
    if (!content) throw new ReadTimeout('reading it did not finish in time');
    if (content.error !== 0) throw systemError(content, path);
    if (content.bytes.length > limit) throw new Error(`it is longer than the limit of ${limit} bytes`);

    const unchanged = last?.content.modified === content.modified && last.content.bytes.equals(content.bytes);
    if (!last || !unchanged) last = { content, since: performance.now() };
    // The time of modification may lie in the future, as on a file server with another clock.
    const quiet = Math.max(Date.now() - content.modified, performance.now() - last.since);
    const wanted = content.openForWriting === undefined ? quietTimes.unconfirmed : quietTimes.confirmed;
    if (!content.openForWriting && quiet >= wanted) return content.bytes;
    if (overdue(false) && options.acceptsOpenFile && quiet >= quietTimes.unconfirmed) return content.bytes;
    if (overdue(false)) throw new ReadTimeout('another program is still writing it');
    await sleep(pollInterval);
  }
}
