/** Copies of the built program that a test may alter, and a symbolic link that says which of them is installed. */
import { cpSync, mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Lab } from './lab.js';

const checkout = fileURLToPath(new URL('../..', import.meta.url));

/** By path within the installation, a function from a file's text to its new text. */
export type Alterations = Record<string, (text: string) => string>;

/** Throws if `old` is absent, so that a test cannot pass with an alteration that no longer applies. */
export const replacing = (old: string | RegExp, text: string) => (source: string) => {
  if (source.search(typeof old === 'string' ? old.replace(/\W/g, '\\$&') : old) < 0) throw new Error(`no ${old}`);
  return source.replace(old, text);
};

export const withVersion = (version: string): Alterations => ({
  'package.json': replacing(/"version": "[^"]*"/, `"version": "${version}"`),
});

export function alter(folder: string, alterations: Alterations) {
  for (const [path, change] of Object.entries(alterations))
    writeFileSync(join(folder, path), change(readFileSync(join(folder, path), 'utf8')));
}

export class Installation {
  /** The command that runs whichever copy is installed. */
  readonly command: string[];
  private copies = 0;

  constructor(private readonly lab: Lab) {
    this.command = [process.execPath, lab.path('installed/bin/framewire.js')];
    this.install();
  }

  /** Makes another copy, and moves the link to it. Returns its folder. */
  install(alterations: Alterations = {}) {
    const folder = this.lab.path(`release-${++this.copies}`);
    mkdirSync(folder);
    for (const part of ['bin', 'dist', 'web', 'package.json'])
      cpSync(join(checkout, part), join(folder, part), { recursive: true });
    for (const part of ['build', 'node_modules']) symlinkSync(join(checkout, part), join(folder, part));
    alter(folder, alterations);
    symlinkSync(folder, `${folder}.link`);
    renameSync(`${folder}.link`, this.lab.path('installed'));
    return folder;
  }
}
