/** Opens the files that hold captured frames, which only their owner may read. */
import { closeSync, constants, fchmodSync, fstatSync, ftruncateSync, openSync } from 'node:fs';
import { errorText } from './text.js';

/** Returns whether this is a regular file. A device or a named pipe keeps its mode. */
export function makePrivate(descriptor: number, name: string): boolean {
  const found = fstatSync(descriptor);
  if (!found.isFile()) return false;
  try {
    if (found.mode & 0o077) fchmodSync(descriptor, 0o600);
  } catch (error) {
    throw new Error(`${name} cannot be made private (${errorText(error)}). Write to a new file.`, { cause: error });
  }
  return true;
}

/** Opens a file for writing. A file that exists is emptied only once it is private. */
export function openPrivate(path: string): number {
  const descriptor = openSync(path, constants.O_WRONLY | constants.O_CREAT, 0o600);
  try {
    if (makePrivate(descriptor, path)) ftruncateSync(descriptor);
    return descriptor;
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
}
