/** The user and groups that the service runs as, and whether a file's mode lets them use it. */
import { spawnSync } from 'node:child_process';
import { realpathSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { lastValue, type Unit, wordsOf } from './unit.js';

export interface Account {
  name: string;
  uid: number;
  gids: number[];
}

function output(command: string, ...words: string[]): string {
  const { status, stdout } = spawnSync(command, words, { encoding: 'utf8', timeout: 5000 });
  return status === 0 ? stdout.trim() : '';
}

/** Gives nothing if the unit's user does not exist. */
export function accountOf(unit: Unit): Account | undefined {
  const name = lastValue(unit, 'User') ?? 'root';
  const uid = output('id', '-u', '--', name);
  if (!uid) return undefined;
  const groups = [lastValue(unit, 'Group') ?? [], wordsOf(unit, 'SupplementaryGroups')].flat();
  const added = groups.flatMap((group) => output('getent', 'group', '--', group).split(':')[2] ?? []);
  return { name, uid: Number(uid), gids: [...output('id', '-G', '--', name).split(' '), ...added].map(Number) };
}

export const permissions = { read: 4, readAndWrite: 6, enter: 1 };

/** Returns the file, or the folder above it, whose mode keeps the account out. Access control lists are not read. */
export function closedTo(account: Account, path: string, wanted: number): string | undefined {
  if (account.uid === 0) return undefined;
  try {
    const real = realpathSync(path);
    const { mode, uid, gid } = statSync(real);
    const granted = mode >> (uid === account.uid ? 6 : account.gids.includes(gid) ? 3 : 0);
    const above = real === '/' ? undefined : closedTo(account, dirname(real), permissions.enter);
    return above ?? ((granted & wanted) === wanted ? undefined : real);
  } catch {
    // A file that is missing has a finding of its own.
    return undefined;
  }
}
