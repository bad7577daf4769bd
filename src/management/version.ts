/** The version of this package, from its package.json. */
import { readFileSync } from 'node:fs';

const read = () =>
  (JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as { version: string }).version;

export const version = read();

/** Whether an upgrade has replaced or removed the files that this process was started from. */
export function filesWereReplaced(): boolean {
  try {
    return read() !== version;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOENT';
  }
}
