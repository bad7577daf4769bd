/**
 * Keeps the files from which a configuration was loaded, so that `framewire restart` can load the same configuration
 * again whatever has happened to the files since. They include the secrets, so they must never be shown.
 */
import { deflateSync, inflateSync } from 'node:zlib';
import type { ReadFile } from './yaml/text-file.js';

/** By absolute path, each file's octets, compressed with zlib and written in Base64. Later releases must read this. */
export type Sources = Record<string, string>;

export function readerOf(sources: Sources): ReadFile {
  return (path) => {
    const packed = sources[path];
    if (packed === undefined) throw new Error('it is not part of the configuration in force');
    return inflateSync(Buffer.from(packed, 'base64'));
  };
}

/** Adds each file to `sources`. A file that several settings name is read once, so they all see the same content. */
export function recording(read: ReadFile, sources: Sources): ReadFile {
  const seen = new Map<string, Buffer>();
  return (path, limit) => {
    const bytes = seen.get(path) ?? read(path, limit);
    if (bytes.length > limit) throw new Error(`it is longer than the limit of ${limit} bytes`);
    seen.set(path, bytes);
    sources[path] ??= deflateSync(bytes, { level: 1 }).toString('base64');
    return bytes;
  };
}
