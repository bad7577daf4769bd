/**
 * The worker thread that load-in-thread.ts starts. It loads one file, posts the result and exits. It asks the main
 * thread for each file, since a thread that is blocked in a read can be neither ended nor left behind at exit.
 */
import { serialize } from 'node:v8';
import { parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import type { Config } from './config.js';
import {
  largeSections,
  type LoaderMessage,
  type LoadOrder,
  type PackedConfig,
  type ReadAnswer,
} from './load-messages.js';
import { loadConfig } from './load.js';
import { sizeOf } from './size.js';
import { readerOf } from './sources.js';

const entriesPerPiece = 1000;
const { file, sources, answers, answered } = workerData as LoadOrder;
const post = (message: LoaderMessage, moved: ArrayBuffer[] = []) => parentPort?.postMessage(message, moved);

function askForFile(path: string, limit: number): Buffer {
  Atomics.store(answered, 0, 0);
  post({ read: path, limit });
  Atomics.wait(answered, 0, 0);
  const answer = receiveMessageOnPort(answers)?.message as ReadAnswer;
  if ('bytes' in answer) return Buffer.from(answer.bytes.buffer, answer.bytes.byteOffset, answer.bytes.length);
  throw Object.assign(new Error(answer.message), { code: answer.code });
}

function pack(config: Config): PackedConfig {
  const packed: PackedConfig = { outline: config, pieces: [], size: sizeOf(config) };
  for (const section of largeSections) {
    const all = [...config[section]];
    for (let first = 0; first < all.length; first += entriesPerPiece)
      packed.pieces.push({ section, entries: new Uint8Array(serialize(all.slice(first, first + entriesPerPiece))) });
    config[section].clear();
  }
  return packed;
}

// The YAML parser reads an environment variable for every token. Through Node's `process.env` that takes a tenth of
// the parser's time, and through a plain object it takes almost none.
process.env = {};
const loaded = loadConfig(file, sources ? readerOf(sources) : askForFile);
if ('problems' in loaded) post(loaded);
else {
  const packed = pack(loaded.config);
  post(
    packed,
    packed.pieces.map(({ entries }) => entries.buffer as ArrayBuffer),
  );
}
